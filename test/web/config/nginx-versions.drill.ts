// The rule suite on newer nginx. `npm test` runs it on the machine's own, which is Debian 12's.
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runProcess } from '../../../cli/stack/process';
import { report } from '../../cluster/traffic';
import { ROOT } from '../../support/stack';

jest.setTimeout(1_200_000);

async function run(command: string, args: string[], env?: Record<string, string>) {
  const { status, stdout, stderr } = await runProcess(command, args, { cwd: ROOT, env });
  if (status !== 0) throw new Error(`${command} ended with status ${status}:\n${stdout}${stderr}`);
  return stdout + stderr;
}

describe.each([
  ["Debian 13's nginx", 'trixie'],
  ["Debian testing's nginx", 'testing'],
])('%s', (_, suite) => {
  let folder: string;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'astro-cluster-test-'));
    // The workers load Lua's libraries from here, and may run as nobody.
    chmodSync(folder, 0o755);
    await run(join(__dirname, 'fixtures', 'unpack-nginx.sh'), [folder, suite]);
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  test.each(['caching', 'tiers', 'sites'])('passes %s.test.ts', async (name) => {
    const env = { ASTRO_CLUSTER_NGINX: join(folder, 'nginx'), ASTRO_CLUSTER_NGINX_MODULES: join(folder, 'modules') };
    const args = ['--selectProjects', 'local', '--runTestsByPath', join(__dirname, `${name}.test.ts`)];
    const output = await run(join(ROOT, 'node_modules/.bin/jest'), args, env);
    report(`${(await run(env.ASTRO_CLUSTER_NGINX, ['-v'])).trim()}, ${/\d+ passed, \d+ total(?=\nSnap)/.exec(output)}`);
  });
});
