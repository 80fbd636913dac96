// Each package manager writes a lock file for a workspace, and we build, ship and run the site in it.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { Checkout } from '../../builder/install/checkout';
import { Dependencies } from '../../builder/pack/dependencies';
import { Project } from '../../builder/project/project';
import { fetchManager, type Manager, variablesOf } from '../../builder/install/managers';
import { localArchitecture, localRuntime } from '../../builder/install/runtime';
import { installEnvironment } from '../../builder/install/tools';
import { DEFAULTS } from '../../constructs/origin/defaults';
import { buildOf, ON_DEMAND, serve, site } from './fixtures/builds';
import { edited, editJson, scratchFolder } from './fixtures/project';

jest.setTimeout(1_200_000);

const json = (value: object) => `${JSON.stringify(value, undefined, 2)}\n`;

function workspace({ name, version }: Manager, withAstro: boolean) {
  const link = name === 'npm' || version?.startsWith('1.22') ? '*' : 'workspace:*';
  return edited(scratchFolder(), {
    'package.json': json({
      name: 'root',
      private: true,
      ...(name !== 'pnpm' && { workspaces: ['apps/*', 'packages/*'] }),
    }),
    ...(name === 'pnpm' && { 'pnpm-workspace.yaml': "packages: ['apps/*', 'packages/*']\n" }),
    '.gitignore': 'dist\n',
    '.env': 'PUBLIC_LABEL=committed',
    'apps/site/package.json': json({
      name: 'site',
      version: '1.0.0',
      type: 'module',
      scripts: { build: withAstro ? 'astro build' : 'mime a.html > built' },
      dependencies: { debug: '2.6.9', words: link, ...(withAstro && { sharp: '^0.34.0' }) },
      devDependencies: withAstro ? { astro: '7.5.1' } : { mime: '1.6.0' },
    }),
    'apps/site/astro.config.mjs': "export default { vite: { envDir: '../..' } };",
    'apps/site/salt': `${Math.random()}`,
    'apps/site/src/pages/index.js': `${ON_DEMAND}
      import sharp from 'sharp';
      import { word } from 'words';
      export const GET = () => Response.json([word, 'vips' in sharp.versions, import.meta.env.PUBLIC_LABEL]);`,
    'packages/words/package.json': json({
      name: 'words',
      version: '1.0.0',
      type: 'module',
      exports: './dist/index.js',
      scripts: { build: 'mkdir -p dist && cp source.js dist/index.js' },
      dependencies: { ms: '2.1.3' },
    }),
    'packages/words/source.js': "import ms from 'ms';\nexport const word = ms(60000);",
    'packages/other/package.json': json({ name: 'other', version: '1.0.0' }),
  });
}

/** As the user would. */
function lock(cwd: string, manager: Manager, args: string) {
  const PATH = [localRuntime(DEFAULTS.nodeVersion), fetchManager(manager), process.env.PATH]
    .filter(Boolean)
    .join(delimiter);
  const env = { ...installEnvironment(), ...variablesOf(manager), PATH, YARN_ENABLE_IMMUTABLE_INSTALLS: '0' };
  execFileSync(manager.name, args.split(' '), { cwd, env, stdio: 'pipe' });
}

const LOCK = {
  npm: 'install --package-lock-only',
  pnpm: 'install --lockfile-only',
  yarn: 'install',
  bun: 'install --lockfile-only',
};

function locked(manager: Manager, withAstro: boolean) {
  const root = workspace(manager, withAstro);
  lock(root, manager, LOCK[manager.name]);
  return { root, folder: join(root, 'apps/site') };
}

test.each([
  ['npm', undefined],
  ['pnpm', '12.30.1'],
  ['yarn', '4.18.1'],
  ['bun', '1.5.0'],
  ['yarn', '1.22.22'],
  ['yarn', '2.4.2'],
  ['pnpm', '8.15.9'],
] as const)(
  "a lock file of %s %s is installed frozen, and the site's packages work where they are unpacked",
  (name, version) => {
    const { root, folder } = locked({ name, version }, false);
    const update = name === 'pnpm' ? 'install --no-frozen-lockfile' : 'install';
    const use = <T>(work: (checkout: Checkout) => T) =>
      Checkout.use(new Project(folder), DEFAULTS.nodeVersion, (checkout) => (checkout.prepare(), work(checkout)));
    const tarball = use((checkout) => {
      for (const each of checkout.project.packages) checkout.build(each, { variables: {} });
      expect(readFileSync(join(checkout.folder, 'built'), 'utf8')).toBe('text/html\n');
      return new Dependencies(checkout, ['words'], localArchitecture()!).artifact().pack();
    });

    const host = scratchFolder();
    execFileSync('tar', ['-xzf', tarball, '-C', host]);
    const code = "await import('debug'); console.log((await import('words')).word)";
    expect(String(execFileSync('node', ['--input-type=module', '-e', code], { cwd: join(host, '.release') }))).toBe(
      '1m\n',
    );
    expect(String(execFileSync('tar', ['-tzf', tarball]))).not.toContain('mime');

    edited(root, { 'apps/site/package.json': editJson(({ dependencies }) => (dependencies.debug = '3.2.7')) });
    expect(() => use(() => {})).toThrow(/^Could not install[^]*lock/i);
    // As the error advises.
    lock(root, { name, version }, update);
    use(() => {});
  },
);

test.each([
  ['pnpm', '12.30.1'],
  ['yarn', '4.18.1'],
  ['bun', '1.5.0'],
  ['yarn', '1.22.22'],
  ['npm', undefined],
] as const)(
  "with %s %s, a site builds with its linked package and the root's .env, and runs with its native one",
  async (name, version) => {
    const { root, folder } = locked({ name, version }, true);
    const { ask, notes } = await serve(folder);
    expect(notes).not.toContain('Warning');
    expect(JSON.parse((await ask('/')).body)).toEqual(['1m', true, 'committed']);
    expect(existsSync(join(root, 'packages/words/dist'))).toBe(false);
  },
);

test('the version in packageManager is the one that runs, and a project without a lock file can be given one', () => {
  const scripts = { build: 'echo "with $(pnpm --version)" && false' };
  const folder = site({ packageManager: 'pnpm@9.15.9+sha512.0123', scripts, dependencies: { astro: '7.5.1' } });
  expect(() => buildOf(folder).pack()).toThrow('with 9.15.9');
  lock(folder, { name: 'pnpm', version: '9.15.9' }, 'install');
  expect(readdirSync(folder)).toContain('pnpm-lock.yaml');
});

test("a server for another processor gets that one's binary packages", () => {
  const [own, other] = process.arch === 'x64' ? (['x64', 'arm64'] as const) : (['arm64', 'x64'] as const);
  const folder = site(
    { dependencies: { astro: '7.5.1' } },
    { 'src/pages/a.js': `${ON_DEMAND}\nexport const GET = () => new Response('');` },
  );
  const [runtime, dependencies] = buildOf(folder, { architecture: other }).needs();
  const files = execFileSync('tar', ['-tzf', dependencies!.pack()], { encoding: 'utf8', maxBuffer: 1e8 });
  expect(runtime!.id).toContain(other);
  expect(files).toMatch(RegExp(`sharp-linux-${other}/lib/.*\\.node`));
  expect(files).toMatch(RegExp(`sharp-libvips-linux-${other}/lib/libvips`));
  expect(files).not.toContain(`linux-${own}`);
});
