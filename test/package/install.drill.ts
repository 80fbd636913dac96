import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as library from '../../constructs';
import { ROOT } from '../support/stack';
import { attempt, folderWith, packTarball, shell, SLOW_MS, snapshot } from './fixtures/package';

jest.setTimeout(SLOW_MS);

const APP = `
  import { App, TerraformStack } from 'cdktf';
  import { ExternalOrigin, Host, SambaShare, Secret, WebCluster } from 'cdktf-astro-cluster';
  import * as all from 'cdktf-astro-cluster';

  const app = new App();
  const stack = new TerraformStack(app, 'prod');
  const hosts = [new Host(stack, 'web-1', { address: '192.0.2.11' })];
  const share = new SambaShare(stack, 'cache', { hosts, password: Secret.fromEnv('UNREAD', { version: '1' }) });
  const origin = new ExternalOrigin(stack, 'blog', { url: 'http://192.0.2.21:4321' });
  new WebCluster(stack, 'web', { hosts, share }).addSite('blog', { domains: ['blog.example.net'], origin });
  // @ts-expect-error: the types are real
  new Host(stack, 'unused', { address: '192.0.2.12', prot: 22 });
  app.synth();
  console.log(JSON.stringify(Object.keys(all)));`;
const TSC = `${ROOT}/node_modules/.bin/tsc --strict --target es2022 --module node16 --typeRoots ${ROOT}/node_modules/@types --types node`;

let tarball: string;
beforeAll(async () => void (tarball = await packTarball()));

async function install(spec: string, manifest = {}) {
  const folder = folderWith({ 'package.json': JSON.stringify(manifest), 'app.cts': APP, 'app.mts': APP });
  await shell(folder, `npm install ${spec}`);
  return folder;
}

async function expectToWork(folder: string) {
  await shell(folder, `${TSC} app.cts app.mts`);
  for (const app of ['app.cjs', 'app.mjs']) {
    const names = JSON.parse(await shell(folder, `rm -rf cdktf.out && node ${app}`));
    expect(names).toEqual(expect.arrayContaining(Object.keys(library)));
    const plan = await shell(
      join(folder, 'cdktf.out/stacks/prod'),
      'for step in init plan; do "${TERRAFORM_BINARY_NAME:-terraform}" $step -no-color; done',
    );
    expect(plan).toContain('Plan: 8 to add');
  }
  expect(await shell(folder, 'node_modules/.bin/astro-cluster --help')).toMatch(/init[^]*apply[^]*drift/);
}

describe.each([
  ['a tarball', async () => tarball],
  ['a git URL', async () => `--allow-git=root git+file://${await snapshot()}`],
])('%s in an empty project', (_, spec) => {
  let folder: string;
  beforeAll(async () => void (folder = await install(await spec())));

  test('serves CommonJS and ES module users, with types and the command', () => expectToWork(folder));

  test('has every script beside its code, and nothing of the lab or cdktf-cli', () => {
    const installed = join(folder, 'node_modules/cdktf-astro-cluster');
    const assets = ['builder', 'cli', 'constructs']
      .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true }).map((name) => `${top}/${name}`))
      .filter((path) => !path.endsWith('.ts') && statSync(join(ROOT, path)).isFile());
    expect(assets).toContain('builder/release/launcher.mjs');
    expect(assets.filter((path) => !existsSync(join(installed, 'dist', path)))).toEqual([]);

    expect(readdirSync(join(installed, 'dist'))).toEqual(['builder', 'cli', 'common', 'constructs']);
    expect(
      readdirSync(installed).filter((name) => !/^(LICENSE|README.md|CHANGELOG.md|node_modules)$/.test(name)),
    ).toEqual(['dist', 'docs', 'package.json']);
    const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
    expect(Object.keys(packages).filter((path) => /cdktf-cli|provider-null|typescript/.test(path))).toEqual([]);
    for (const peer of ['cdktf', 'constructs']) expect(packages[`node_modules/${peer}`].peer).toBe(true);
  });

  test('keeps its inner modules to itself', async () => {
    const { output } = await attempt(folder, `node -e "require('cdktf-astro-cluster/dist/constructs/core/names')"`);
    expect(output).toContain('ERR_PACKAGE_PATH_NOT_EXPORTED');
  });
});

test('cdktn stands in for cdktf, and gives the same resources', async () => {
  const manifest = { dependencies: { cdktf: 'npm:cdktn@0.24.0' }, overrides: { cdktf: '$cdktf' } };
  const [fork, original] = [await install(tarball, manifest), await install(tarball)];
  await expectToWork(fork);
  expect(await shell(fork, `node -p "require('./node_modules/cdktf/package.json').name"`)).toBe('cdktn\n');

  await shell(original, `cp ${fork}/app.cjs . && node app.cjs`);
  const [ours, theirs] = [fork, original].map((folder) => {
    const text = readFileSync(join(folder, 'cdktf.out/stacks/prod/cdk.tf.json'), 'utf8');
    const { locals, resource } = JSON.parse(text.replaceAll(folder, ''));
    return { locals, resource };
  });
  expect(ours).toEqual(theirs);
});

test('cdktn under its own name is refused, with the lines that mend it', async () => {
  const folder = await install(`${tarball} cdktn@0.24.0`);
  const app = `const { App, TerraformStack } = require('cdktn');
    new (require('cdktf-astro-cluster').Deployment)(new TerraformStack(new App(), 'prod'));`;
  const { output } = await attempt(folderWith({ 'fork.cjs': app }, folder), 'node fork.cjs');
  expect(output).toMatch(/^The app imports cdktn.*"npm:cdktn@.*\n$/);
});

test('installing the packages of the checkout builds nothing', async () => {
  const folder = await snapshot();
  await shell(folder, 'npm ci --omit=dev');
  expect(existsSync(join(folder, 'dist'))).toBe(false);
});
