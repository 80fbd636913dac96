import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { runProcess } from '../../cli/stack/process';
import { folderWith } from '../package/fixtures/package';
import { ROOT } from '../support/stack';

const PINS = readFileSync(join(ROOT, 'scripts/terraform.sha256'), 'utf8');

function folderWithTerraform(says: string) {
  const folder = folderWith({});
  writeFileSync(join(folder, 'terraform'), `#!/bin/sh\necho ${says}\n`, { mode: 0o755 });
  return folder;
}
const zip = execFileSync('zip', ['-q', '-', 'terraform'], { cwd: folderWithTerraform('fetched') });

/** Every command of this machine but Terraform. */
const tools = folderWith({});
const folders = [dirname(process.execPath), '/usr/bin'];
const commands = new Map(folders.toReversed().flatMap((folder) => readdirSync(folder).map((name) => [name, folder])));
for (const [name, folder] of commands) {
  if (name !== 'terraform' && name !== 'tofu') symlinkSync(join(folder, name), join(tools, name));
}

let served: Buffer | undefined;
let requests: string[];
const mirror = createServer((request, response) => {
  requests.push(request.url!);
  response.writeHead(served ? 200 : 404).end(served);
});
beforeAll(() => once(mirror.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => mirror.close());

let clone: string;
beforeEach(() => {
  [served, requests] = [zip, []];
  const scripts = {
    start: 'scripts/need.sh --terraform && terraform',
    cli: 'scripts/need.sh',
    prepare: 'scripts/build.sh',
  };
  clone = folderWith({
    'package.json': JSON.stringify({ name: 'clone', scripts }),
    'package-lock.json': JSON.stringify({ name: 'clone', lockfileVersion: 3, packages: { '': { name: 'clone' } } }),
  });
  cpSync(join(ROOT, 'scripts'), join(clone, 'scripts'), { recursive: true });
  writeFileSync(
    join(clone, 'scripts/terraform.sha256'),
    PINS.replace(/^\w+/gm, createHash('sha256').update(zip).digest('hex')),
  );
  mkdirSync(join(clone, 'node_modules'));
  writeFileSync(join(clone, 'node_modules/.package-lock.json'), '{}');
});

function run(command: string, env = {}) {
  return runProcess('sh', ['-c', command], {
    cwd: clone,
    env: {
      PATH: tools,
      XDG_CACHE_HOME: join(clone, 'the cache'),
      ASTRO_CLUSTER_TERRAFORM_MIRROR: `http://127.0.0.1:${(mirror.address() as AddressInfo).port}/`,
      TERRAFORM_BINARY_NAME: '',
      no_proxy: '127.0.0.1',
      npm_config_offline: 'true',
      ...env,
    },
  });
}

test('Terraform is fetched once, said so, and found by npx, after `npm ci` too, until the machine has its own', async () => {
  expect(await run('npm run -s cli')).toMatchObject({ status: 0, stderr: '' });
  expect(await run('npm start -s')).toMatchObject({
    stdout: 'fetched\n',
    stderr: expect.stringMatching(/Terraform is missing. Fetching[^]*Verified the SHA-256[^]*the cache/),
  });
  expect(await run('npm start -s')).toMatchObject({ stdout: 'fetched\n', stderr: '' });

  rmSync(join(clone, 'node_modules'), { recursive: true });
  expect((await run('npm ci -s && npx -c terraform')).stdout).toBe('fetched\n');
  expect((await run('npm start -s', { PATH: `${folderWithTerraform('own')}:${tools}` })).stdout).toBe('own\n');
  expect(requests).toEqual([expect.stringMatching(/^\/([\d.]+)\/terraform_\1_(linux|darwin)_a\w+64\.zip$/)]);
});

test.each([
  ['has the SHA-256', Buffer.concat([zip, Buffer.from('\n')])],
  ['the download failed', undefined],
])('nothing is kept or run where it says: %s', async (cause, answer) => {
  served = answer;
  expect(await run('npm start -s')).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(cause) });
  expect((await run('find "$XDG_CACHE_HOME" node_modules -name "terraform*" ! -type d')).stdout).toBe('');
});

test('nothing is fetched for a user who names another command', async () => {
  expect((await run('scripts/need.sh --terraform', { TERRAFORM_BINARY_NAME: 'tofu' })).status).toBe(0);
  expect(requests).toEqual([]);
});

test("the pins are of one version, which is the GitLab workflow's too, and the commands ask for it", () => {
  const [version, ...others] = new Set(PINS.match(/(?<=^[\da-f]{64} {2}terraform_)[\d.]+/gm));
  expect(others).toEqual([]);
  expect(readFileSync(join(ROOT, 'cli/ci/workflows/gitlab.yml'), 'utf8')).toContain(`TERRAFORM_VERSION: ${version}`);
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const name of ['start', 'test', 'test:lab', 'drills', 'bench']) expect(scripts[name]).toContain('--terraform');
});
