import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { tmpdir } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { followReleases } from '../../cli/preview/follow';
import { makeLocalLink } from '../../cli/preview/local-link';
import { LocalNode } from '../../cli/preview/local-node';
import { freePort } from '../../cli/preview/port';
import { NODE_PATHS } from '../../constructs/origin/release-server';
import { paths } from '../../constructs/web/config/layout';
import { originGroup } from '../../constructs/web/config/link-groups';
import type { ClusterSettings } from '../../constructs/web/settings/props';
import { type BenchOrigin, ORIGIN_KEY, ORIGIN_NAME, startOrigin } from './origin';
import { CLIENT_CORE, type Contender, CORES, pin } from './rounds';

const START_ATTEMPTS = 300;

/** The limits do all their counting, and refuse nothing. h2load opens no connection anew, so none is closed. */
const OUT_OF_REACH: ClusterSettings = {
  crawl: false,
  requestsPerSecond: 1_000_000,
  requestBurst: 100_000,
  requestsBeforeDelay: 100_000,
  missesPerSecond: 1_000_000,
  missBurst: 100_000,
  nginxDirectives: [['keepalive_requests', '1000000']],
};

/** Starts an origin in this process and the contenders before it, and stops them all afterwards. */
export async function withContenders(
  starters: readonly ((origin: number) => Promise<Contender>)[],
  run: (contenders: readonly Contender[], origin: BenchOrigin) => Promise<void>,
): Promise<void> {
  const origin = await startOrigin();
  const contenders: Contender[] = [];
  try {
    for (const start of starters) contenders.push(await start(origin.port));
    pin(process.pid, CLIENT_CORE);
    await run(contenders, origin);
  } finally {
    pin(process.pid, CORES);
    await Promise.all(contenders.map((contender) => contender.stop()));
    origin.stop();
  }
}

export interface Cluster extends Contender {
  /** As its origin would. */
  invalidate(markers: readonly string[]): Promise<void>;
}

/** By default it asks the origin by plain HTTP, as Varnish must. */
export async function startCluster(
  origin: number,
  settings: ClusterSettings = OUT_OF_REACH,
  scheme: 'http' | 'https' = 'http',
): Promise<Cluster> {
  const endpoint = { address: '127.0.0.1', port: origin, link: ORIGIN_NAME };
  const [port, tlsPort, folder] = [await freePort(), await freePort(), folderWithCertificate()];
  const node = new LocalNode({
    mode: 'tiered',
    settings,
    sites: [
      {
        name: 'blog',
        // As in a preview, the port is part of the key. A real site's visitors send none.
        options: { domains: [], redirectHttp: false },
        endpoints: [endpoint],
        releases: {
          origins: { [ORIGIN_NAME]: endpoint },
          manifestOf: ORIGIN_NAME,
          isCopied: true,
          domain: 'localhost',
        },
        certificate: { chain: `${folder}/chain.pem`, key: `${folder}/key.pem` },
      },
    ],
    listen: { address: '127.0.0.1', httpPort: port, httpsPort: tlsPort, peerPort: await freePort() },
  });
  const link = paths.link(node.layout);
  makeLocalLink(link, [originGroup(ORIGIN_NAME)], scheme);
  await node.start();
  await followReleases(node);
  const invalidate = async (markers: readonly string[]): Promise<void> => {
    const [key, cert] = [link.key, link.certificate].map((path) => readFileSync(path));
    const sent = request(`https://${node.subscriber.address}${NODE_PATHS.tags}`, {
      method: 'POST',
      headers: { host: node.subscriber.serverName, authorization: `Bearer ${ORIGIN_KEY}` },
      key,
      cert,
      ca: cert,
    });
    await once(sent.end(JSON.stringify({ markers })), 'response');
  };
  // So that a hit has marks to be checked against.
  await invalidate(Array.from({ length: 1000 }, (_, at) => `log-0/other${at}.0`));
  const stop = (): Promise<void> => node.remove().then(() => rmSync(folder, { recursive: true }));
  return { name: 'astro-cluster', port, tlsPort, pids: [node.front?.pid ?? 0, node.store?.pid ?? 0], stop, invalidate };
}

function folderWithCertificate(): string {
  const folder = mkdtempSync(`${tmpdir()}/astro-cluster-bench-`);
  chmodSync(folder, 0o755);
  const command = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  execFileSync('openssl', [...command.split(' '), '-keyout', 'key.pem', '-out', 'chain.pem'], {
    cwd: folder,
    stdio: 'ignore',
  });
  return folder;
}

export function startBareNginx(origin: number): Promise<Contender> {
  return startOther('bare nginx', 'bare-nginx.conf', origin, (folder, config) => ['nginx', '-p', folder, '-c', config]);
}

export function startVarnish(origin: number): Promise<Contender> {
  return startOther('Varnish', 'varnish.vcl', origin, (folder, config, port) => [
    ...['varnishd', '-F', '-n', `${folder}/work`, '-f', config, '-a', `127.0.0.1:${port}`, '-T', 'none'],
    // By default it would keep a page that names no lifetime for two minutes.
    ...['-s', 'malloc,2g', '-p', 'http_gzip_support=off', '-p', 'default_ttl=0'],
  ]);
}

async function startOther(
  name: string,
  template: string,
  origin: number,
  commandFor: (folder: string, config: string, port: number) => string[],
): Promise<Contender> {
  const [port, tlsPort, folder] = [await freePort(), await freePort(), folderWithCertificate()];
  const config = `${folder}/${template}`;
  const text = readFileSync(`${__dirname}/${template}`, 'utf8');
  writeFileSync(
    config,
    text.replace('TLS_PORT', String(tlsPort)).replace('PORT', String(port)).replace('ORIGIN', String(origin)),
  );

  const [command = '', ...args] = commandFor(folder, config, port);
  const child = spawn(command, args, {
    stdio: 'ignore',
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
  });
  const closed = once(child, 'close');
  await once(child, 'spawn');
  const stop = async (): Promise<void> => {
    child.kill();
    await closed;
    rmSync(folder, { recursive: true, force: true });
  };
  for (let attempt = 1; !(await fetch(`http://127.0.0.1:${port}`, { method: 'HEAD' }).catch(() => false)); attempt++) {
    if (attempt === START_ATTEMPTS) await stop().then(() => Promise.reject(new Error(`${name} did not start.`)));
    await delay(100);
  }
  return { name, port, tlsPort: text.includes('TLS_PORT') ? tlsPort : undefined, pids: [child.pid ?? 0], stop };
}
