import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as cdktf from 'cdktf';
import fc from 'fast-check';
import ts from 'typescript';
import { runProcess } from '../../../cli/stack/process';
import { appSource } from '../../../cli/init/app';
import { blueprintOf } from '../../../cli/init/blueprint';
import { projectFiles } from '../../../cli/init/files';
import { knownKeyOf, parseLogin } from '../../../cli/init/hosts';
import { writeProject } from '../../../cli/init/write';
import * as library from '../../../constructs';
import { Problems } from '../../../constructs/core/problems';
import { project, scratchFolder } from '../../builder/fixtures/project';
import { folderWith, shell } from '../../package/fixtures/package';
import { ROOT } from '../../support/stack';

jest.setTimeout(180_000);

const site = project();
const ANSWERS = { project: site, domain: 'blog.example.net', web: '192.0.2.11', origin: '192.0.2.21', stack: 'prod' };
/** With the library listed, init does not pack it. */
const MANIFEST = '\uFEFF{"name": "mine", "devDependencies": {"cdktf-astro-cluster": "file:x.tgz", "tsx": "4.0.0"}}';

/** Runs main.ts, with validation but without the build. Returns the Terraform JSON. */
function synthesize(folder: string, source = readFileSync(join(folder, 'main.ts'), 'utf8')) {
  let json = '';
  class App extends cdktf.App {
    override synth() {
      json = cdktf.Testing.synth(this.node.children[0] as cdktf.TerraformStack, true);
    }
  }
  const modules = { cdktf: { ...cdktf, App }, 'cdktf-astro-cluster': library };
  const code = ts.transpile(source, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  const cwd = process.cwd();
  process.chdir(folder);
  try {
    new Function('require', 'exports', code)((name: keyof typeof modules) => modules[name], {});
  } finally {
    process.chdir(cwd);
  }
  return JSON.parse(json);
}

test('six answers make a valid cluster of four hosts, in a folder that had packages already', async () => {
  const folder = folderWith({ 'package.json': MANIFEST, '.gitignore': 'node_modules/\r\nmine' });
  const input = [site, 'blog.example.net, www.example.net', '', 'admin@192.0.2.11 admin@192.0.2.12'];
  input.push('app.example.net:2222=192.0.2.21', ' 192.0.2.31 ', '192.0.2.100');
  const args = [join(ROOT, 'cli/main.ts'), 'init', folder, '--no-install'];
  const result = await runProcess(join(ROOT, 'node_modules/.bin/tsx'), args, { input: input.join('\r\n') });
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('npx cdktf deploy') });

  const { locals } = synthesize(folder);
  expect(Object.keys(locals.astro_cluster_hosts_web)).toEqual(['web-1', 'web-2']);
  expect(locals.astro_cluster_hosts_storage.nas.ASTRO_CLUSTER_ADDRESS).toBe('192.0.2.31');
  expect(locals.astro_cluster_hosts_origin.app).toMatchObject({
    ASTRO_CLUSTER_SSH_ADDRESS: 'app.example.net',
    ASTRO_CLUSTER_SSH_PORT: '2222',
    ASTRO_CLUSTER_ADDRESS: '192.0.2.21',
  });
  expect(JSON.stringify(locals)).toMatch(/^(?=.*192\.0\.2\.100)(?=.*www\.example\.net)/);

  const read = (name: string) => readFileSync(join(folder, name), 'utf8');
  expect(statSync(join(folder, 'secrets/share-password')).mode & 0o777).toBe(0o600);
  expect(read('secrets/share-password')).not.toBe(read('secrets/island-key'));
  expect(read('.gitignore')).toMatch(/^node_modules\/\r\nmine\ncdktf.out\/\n\/secrets\/\n/);
  expect(JSON.parse(read('package.json'))).toMatchObject(JSON.parse(MANIFEST.slice(1)));
});

test('an existing share, one machine in two roles, and a project inside the Astro folder', async () => {
  const astro = project();
  const folder = folderWith({ 'package.json': MANIFEST }, join(astro, "it's [ours]"));
  const answers = { project: astro, origin: '192.0.2.11:22', share: '\\\\files\\web cache', shareUser: 'CORP\\web' };
  const blueprint = await blueprintOf(folder, { ...ANSWERS, ...answers });
  await writeProject(folder, projectFiles(blueprint));

  process.env.SHARE_PASSWORD = 'any text';
  const { locals } = synthesize(folder);
  expect(Object.keys(locals.astro_cluster_hosts_origin)).toEqual(['web-1']);
  expect(JSON.stringify(locals)).toMatch(/^(?=.*CORP)(?=.*\/\/files\/web)/);
  folderWith({ 'notes.txt': 'no new release' }, folder);
  expect(synthesize(folder).locals).toEqual(locals);

  await expect(writeProject(folder, projectFiles(blueprint))).rejects.toThrow(/nothing was written[^]*main.ts/);
});

test('for CI it pins the keys that are trusted already, and keeps secrets and state out of the folder', async () => {
  const key = (last: string) => `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${'A'.repeat(42)}${last}`;
  const lines = [`@revoked * ${key('B')}`, `192.0.2.11 ${key('B')}`, `192.0.2.11 ${key('C')} a comment`];
  const astro = folderWith(
    { '.git/HEAD': '', known: [...lines, `[192.0.2.21]:2222 ${key('D')}`].join('\r\n') },
    project(),
  );
  const answers = { ...ANSWERS, project: astro, user: 'ci', ci: 'github', knownHosts: join(astro, 'known') } as const;
  const folder = folderWith({ 'x.txt': '' }, join(astro, 'cluster'));

  await expect(blueprintOf(folder, answers)).rejects.toThrow("'192.0.2.21', which has no key to pin");
  await expect(blueprintOf(scratchFolder(), answers)).rejects.toThrow('so CI will not have it');
  const blueprint = await blueprintOf(folder, { ...answers, origin: '192.0.2.21:2222' });
  expect([blueprint.web[0], blueprint.origin].map(({ props }) => props.hostKey)).toEqual([key('C'), key('D')]);
  expect(projectFiles(blueprint).slice(3)).toEqual([
    { path: join(astro, '.github/workflows/astro-cluster.yml'), text: expect.stringContaining('directory: "cluster"') },
  ]);
  process.env.ISLAND_KEY = 'any text';
  expect(synthesize(folder, appSource(blueprint)).terraform.backend).toEqual({
    pg: { schema_name: 'astro_cluster_prod' },
  });
});

describe('files that were saved on Windows', () => {
  const utf16 = (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le');

  test('git ignores the secrets, though .gitignore was UTF-16', async () => {
    const folder = folderWith({ 'package.json': MANIFEST });
    writeFileSync(join(folder, '.gitignore'), utf16('/secrets/\r\nmine\r\n'));
    await writeProject(folder, []);
    const paths = ['secrets/share-password', 'node_modules/x', 'mine'];
    expect(await shell(folder, `git init -q && git check-ignore ${paths.join(' ')}`)).toBe(`${paths.join('\n')}\n`);
  });

  test('a package.json in a code page is refused, and not garbled', async () => {
    const path = join(scratchFolder(), 'package.json');
    const bytes = Buffer.from(MANIFEST.slice(1).replace('mine', 'café'), 'latin1');
    writeFileSync(path, bytes);
    await expect(writeProject(join(path, '..'), [])).rejects.toThrow('Save it as UTF-8');
    expect(readFileSync(path)).toEqual(bytes);
  });

  test.each([
    ['UTF-16', utf16],
    ['UTF-8 with a byte-order mark', (text: string) => `\uFEFF${text}`],
  ])('a key is found in a known-hosts file in %s', async (_, encode) => {
    const key = `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${'A'.repeat(43)}`;
    const path = join(scratchFolder(), 'known');
    writeFileSync(path, encode(`web.example.net ${key}\r\n`));
    expect(await knownKeyOf({ address: 'Web.example.net' }, path)).toBe(key);
  });
});

test('all that is wrong is reported at once', async () => {
  const folder = join(scratchFolder(), 'new');
  const answers = { project: folder + '-not', domain: 'https://x', web: 'web1,192.0.2,192.0.2.11:0', share: '//a/b' };
  const message = await blueprintOf(folder, { ...ANSWERS, ...answers }).catch(String);
  for (const text of ['is not a folder', '--domain', 'is a name', 'is not a host', 'the port', 'needs an account']) {
    expect(message).toContain(text);
  }
  expect(existsSync(folder)).toBe(false);
});

test('a host is read as it was written', () => {
  const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined });
  const logins = fc.record({
    user: optional(fc.constantFrom('root', 'ci.bot@corp.example.net')),
    address: fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()),
    port: optional(fc.integer({ min: 1, max: 65_535 })),
    clusterAddress: fc.oneof(fc.ipV4(), fc.ipV6()),
  });
  fc.assert(
    fc.property(logins, (login) => {
      const { user, address, port, clusterAddress } = login;
      const target = port ? `${address.includes(':') ? `[${address}]` : address}:${port}` : address;
      const problems = new Problems();
      expect(parseLogin(problems, '--web', `${user ? `${user}@` : ''}${target}=${clusterAddress}`)).toEqual(login);
      expect(problems.messages).toEqual([]);
    }),
    { seed: 1 },
  );
});
