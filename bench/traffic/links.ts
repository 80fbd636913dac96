// What mutual TLS between a node and its origin costs.
import { once } from 'node:events';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Daemon } from '../../cli/preview/daemon';
import { makeLocalLink } from '../../cli/preview/local-link';
import { LocalOrigin } from '../../cli/preview/local-origin';
import { findNginx } from '../../cli/preview/nginx-process';
import { freePort } from '../../cli/preview/port';
import { buildForPreview } from '../../cli/preview/project';
import { temporaryFolder } from '../../cli/preview/temporary-folder';
import { serialize } from '../../common/nginx/serialize';
import { NODES } from '../../constructs/link/link';
import { linkOf } from '../../constructs/origin/layout';
import { proxyConfig } from '../../constructs/origin/proxy';
import { wrk } from './clients';
import { startCluster } from './contenders';
import { ON_DEMAND, pageAt } from './origin';
import { CLIENT_CORE, compare, type Contender } from './rounds';

export async function links(): Promise<void> {
  const astro = await LocalOrigin.assemble(...buildForPreview(join(__dirname, '../../lab/site'), {}));
  const [socket, page] = [join(astro.folder, 'instant.sock'), Buffer.from(pageAt(ON_DEMAND))];
  const instant = createServer((_, response) => response.end(page)).listen({ path: socket, writableAll: true });
  try {
    await Promise.all([once(instant, 'listening'), astro.start()]);
    await compareBefore("The example site's /now, from Astro", astro.socket, '/now?');
    await compareBefore('20 kB from an origin that takes no time', socket, ON_DEMAND);
  } finally {
    instant.close();
    await astro.remove();
  }
}

async function compareBefore(title: string, socket: string, prefix: string): Promise<void> {
  const contenders = [await startBefore(socket, 'http'), await startBefore(socket, 'https')];
  try {
    await compare(title, contenders, ({ port }) => wrk(CLIENT_CORE, port, 'identity', prefix, 1));
  } finally {
    for (const contender of contenders) await contender.stop();
  }
}

/** A web node, and the origin's own nginx. */
async function startBefore(socket: string, scheme: 'http' | 'https'): Promise<Contender> {
  const [folder, port] = [temporaryFolder(), await freePort()];
  makeLocalLink(linkOf({ folder }), [NODES]);
  const config = serialize(proxyConfig({ name: 'bench', address: '127.0.0.1', port, ipv6: false, socket, folder }));
  writeFileSync(join(folder, 'nginx.conf'), scheme === 'https' ? config : config.replace(/(listen \S+) ssl/g, '$1'));
  chmodSync(folder, 0o755);
  const proxy = new Daemon([findNginx(), '-p', folder, '-c', 'nginx.conf'], {
    cwd: folder,
    env: {},
    onOutput: () => 0,
  });
  const cluster = await startCluster(port, undefined, scheme);
  const stop = async (): Promise<void> => {
    await Promise.all([cluster.stop(), proxy.stop()]);
    rmSync(folder, { recursive: true });
  };
  return { ...cluster, name: scheme === 'https' ? 'mutual TLS' : 'plain', stop };
}
