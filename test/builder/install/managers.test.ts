import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installCommand } from '../../../builder/install/managers';
import { reply, ScriptedOrigin } from '../../support/scripted-origin';
import { edited, scratchFolder } from '../fixtures/project';

/** A registry with one package, `words`. */
async function startRegistry() {
  const server = await new ScriptedOrigin().start();
  const url = `http://127.0.0.1:${server.port}`;
  const versions: Record<string, object> = {};
  return {
    url,
    stop: () => server.stop(),
    publish(version: string) {
      const cwd = edited(scratchFolder(), { 'package/package.json': JSON.stringify({ name: 'words', version }) });
      const tarball = server.page(reply(execFileSync('tar', ['-cz', 'package'], { cwd })), `/${version}.tgz`);
      versions[version] = { name: 'words', version, dist: { tarball: url + tarball.path } };
      const headers = { 'Content-Type': 'application/json', 'Cache-Control': 'public, max-age=0' };
      server.page(reply(JSON.stringify({ name: 'words', versions }), headers), '/words');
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
    await registry.stop();
  }
}, 60_000);
