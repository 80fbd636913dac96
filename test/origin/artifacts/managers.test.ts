import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installCommand } from '../../../constructs/origin/artifacts/managers';
import { edited, scratchFolder } from '../fixtures/project';

/** A registry with one package, `words`. */
async function startRegistry() {
  const tarballs = new Map<string, Buffer>();
  const server = createServer(({ url, headers }, response) => {
    if (url !== '/words') return response.end(tarballs.get(url!.slice(1, -'.tgz'.length)));
    const versions = [...tarballs.keys()].map((version) => [
      version,
      { name: 'words', version, dist: { tarball: `http://${headers.host}/${version}.tgz` } },
    ]);
    response.writeHead(200, { 'Content-Type': 'application/json', 'Cache-Control': 'public, max-age=0' });
    return response.end(JSON.stringify({ name: 'words', versions: Object.fromEntries(versions) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop: () => server.close(),
    publish(version: string) {
      const cwd = edited(scratchFolder(), { 'package/package.json': JSON.stringify({ name: 'words', version }) });
      tarballs.set(version, execFileSync('tar', ['-cz', 'package'], { cwd }));
    },
  };
}

test("npm finds a version that was published after it had cached the package's versions", async () => {
  const registry = await startRegistry();
  const home = scratchFolder();
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    npm_config_registry: registry.url,
    npm_config_update_notifier: 'false',
  };
  const [program, ...args] = installCommand({ name: 'npm' }, false);
  try {
    for (const version of ['1.0.0', '1.0.1']) {
      registry.publish(version);
      const cwd = edited(scratchFolder(), { 'package.json': JSON.stringify({ dependencies: { words: version } }) });
      await promisify(execFile)(program, args, { cwd, env });
      expect(JSON.parse(readFileSync(join(cwd, 'node_modules/words/package.json'), 'utf8')).version).toBe(version);
    }
  } finally {
    registry.stop();
  }
}, 60_000);
