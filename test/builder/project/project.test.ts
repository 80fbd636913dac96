import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Project } from '../../../builder/project/project';
import { site } from '../fixtures/builds';
import { edited, type Edits, scratchFolder } from '../fixtures/project';

const ASTRO = { dependencies: { astro: '7.5.1' } };
const NPM_LOCK = JSON.stringify({ packages: { '': ASTRO } });
const PNPM_LOCK = "lockfileVersion: '9.0'\n";

test.each([
  ['npm', {}, { 'package-lock.json': NPM_LOCK, 'yarn.lock': '' }],
  ['npm', {}, { 'package-lock.json': '{ "lockfileVersion": 1 }' }],
  ['npm', { packageManager: 'pnpm@9.1.0' }, { 'package-lock.json': NPM_LOCK }],
  ['npm', {}, {}],
  [
    'pnpm 9.1.0',
    { packageManager: 'pnpm@9.1.0+sha512.0a' },
    { 'package-lock.json': NPM_LOCK, 'pnpm-lock.yaml': PNPM_LOCK },
  ],
  ['pnpm ^11', { devEngines: { packageManager: { name: 'pnpm', version: '^11' } } }, {}],
  ['pnpm 10', {}, { 'package-lock.json': '{ "packages": { "": {} } }', 'pnpm-lock.yaml': PNPM_LOCK }],
  ['pnpm 10', { scripts: { build: 'run-s build:*', 'build:site': 'pnpm astro build' } }, {}],
  ['pnpm 12', {}, { 'pnpm-lock.yaml': PNPM_LOCK, 'pnpm-workspace.yaml': 'allowBuilds:\n  sharp: true' }],
  ['pnpm 8', {}, { 'pnpm-lock.yaml': "\uFEFFlockfileVersion: '6.0'\r\n" }],
  ['pnpm 7', {}, { 'pnpm-lock.yaml': 'lockfileVersion: 5.4\n' }],
  ['yarn 1', {}, { 'yarn.lock': '# yarn lockfile v1\n' }],
  ['yarn 3', {}, { 'yarn.lock': '__metadata:\r\n  version: 6\r\n' }],
  ['yarn 4', {}, { '.yarnrc.yml': '' }],
  ['bun 1', {}, { 'bun.lockb': Buffer.from([0, 255]) }],
])('%s is chosen for %j', (expected, manifest, files) => {
  const { name, versions } = new Project(site({ ...ASTRO, ...manifest }, files)).manager;
  expect(`${name} ${versions[0] ?? ''}.`).toMatch(RegExp(`^${expected.replace('^', '\\^')} ?\\.`));
});

test('the pnpm that `engines` asks for is tried after those that suit the lock file', () => {
  const versionsFor = (manifest: object, files: Edits) =>
    new Project(site({ ...ASTRO, ...manifest }, files)).manager.versions;
  const [engines, lock] = [{ pnpm: '^11.2' }, { 'pnpm-lock.yaml': PNPM_LOCK }];
  expect(versionsFor({ engines }, lock)).toEqual([...versionsFor({}, lock), '^11.2']);
  expect(versionsFor({ engines }, { 'package-lock.json': NPM_LOCK })).toEqual([]);
});

describe.each([
  ['pnpm', { 'package.json': '{}', 'pnpm-workspace.yaml': "packages:\n  - apps/*\n  - 'packages/**'\n" }],
  ['the others', { 'package.json': '{ "workspaces": ["./apps/*", "packages/*/"] }' }],
])('in a workspace of %s', (_, rootFiles) => {
  const workspace = (edits: Edits = {}) =>
    edited(scratchFolder(), {
      ...rootFiles,
      '.gitignore': 'dist',
      'apps/site/package.json': '{ "dependencies": { "astro": "7", "ui": "*" } }',
      'apps/site/src/content.config.ts': "glob({ base: '../../manual' })",
      'apps/site/tsconfig.json': '{ "extends": "../../config/base.json" }',
      'config/base.json': '{}',
      'manual/a.md': '',
      'packages/ui/package.json': '{ "name": "ui", "dependencies": { "colours": "workspace:*" } }',
      'packages/colours/package.json': '{ "name": "colours" }',
      'packages/other/package.json': '{ "name": "other" }',
      ...edits,
    });
  const read = (edits?: Edits) => new Project(join(workspace(edits), 'apps/site'));

  test.each([
    ['packages/ui/a.js', true],
    ['packages/colours/a.js', true],
    ['manual/b.md', true],
    ['config/base.json', true],
    ['packages/other/a.js', false],
    ['packages/other/package.json', false],
    ['packages/ui/dist/a.js', false],
    ['packages/ui/.env.local', false],
    ['.env', true],
    ['yarn.lock', true],
    ['README.md', false],
  ])('a change to %s makes a new release: %s', (path, isNew) => {
    expect(read({ [path]: '{ "name": "other", "version": "2" }' }).digest !== read().digest).toBe(isNew);
  });

  test('linked packages come before those that need them', () => {
    expect(read().packages.map(({ manifest }) => manifest.name)).toEqual(['colours', 'ui', undefined]);
  });

  test("its root is refused, with the site's folder", () => {
    const refusal = { remedy: expect.stringMatching(/apps\/site\.$/) };
    expect(() => new Project(workspace({ 'apps/site/astro.config.ts': '' }))).toThrow(expect.objectContaining(refusal));
  });
});

test('a site without a package.json uses the packages of the folder above, and is given none of its other files', () => {
  const root = site(ASTRO, { 'package-lock.json': NPM_LOCK, 'docs/astro.config.mjs': '' });
  const { sources } = new Project(join(root, 'docs'));
  expect([...sources.keys()]).toEqual(['../package-lock.json', '../package.json', 'astro.config.mjs']);
});

test('links that lead nowhere or in a circle are passed over', () => {
  const folder = site(ASTRO);
  const { digest } = new Project(folder);
  symlinkSync('someone@example.net.1', join(folder, 'src/pages/.#index.astro'));
  symlinkSync('.', join(folder, 'self'));
  symlinkSync('loop', join(folder, 'loop'));
  symlinkSync('package.json/below', join(folder, 'through-a-file'));
  expect(new Project(folder).digest).toBe(digest);
});

test.each([
  ['<Avatar server:defer />', true],
  ['<!-- <Avatar server:defer /> -->', false],
  ['<Code code={`<Avatar server:defer />`} />', false],
  ['<Code code="<Avatar server:defer />" />', false],
])('%s is an island: %s', (text, isIsland) => {
  expect(new Project(site(ASTRO, { 'src/A.astro': text })).code.islandFile !== undefined).toBe(isIsland);
});
