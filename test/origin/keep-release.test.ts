// A site whose pages come from a CMS, through real synths.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AstroOrigin, Host } from '../../constructs';
import { KEEP_VARIABLE } from '../../constructs/origin/keep-release';
import { buildOf } from '../builder/fixtures/builds';
import { edited, scratchFolder, staticSite } from '../builder/fixtures/project';
import { ROOT, TestStack } from '../support/stack';

jest.setTimeout(600_000);

const posts = join(scratchFolder(), 'posts');
// In a process of its own, since a build blocks this one.
const SERVER = `require('http').createServer((_, response) => response.end(require('fs').readFileSync(process.argv[1])))
  .listen(0, '127.0.0.1', function () { console.log(String(this.address().port)); });`;
const cms = spawn('node', ['-e', SERVER, posts]);
const listening = once(cms.stdout, 'data');
const project = staticSite({
  // It never clears its store.
  'src/content.config.js': `const load = async ({ store }) => {
      for (const id of await (await fetch(process.env.CMS)).json()) store.set({ id, data: {} });
    };
    export const collections = { posts: { type: 'content_layer', loader: { name: 'cms', load } } };`,
  'src/pages/[id].astro': `---\nimport { getCollection } from 'astro:content';
    export const getStaticPaths = async () => (await getCollection('posts')).map(({ id }) => ({ params: { id } }));\n---\n`,
});
const stack = new TestStack();
let CMS: string;

beforeAll(async () => void (CMS = `http://127.0.0.1:${String((await listening)[0]).trim()}/`));
afterEach(() => delete process.env[KEEP_VARIABLE]);
afterAll(() => (cms.kill(), stack.dispose()));

/** The ids of the builds in the plan. */
function synth() {
  const json = stack.synth((scope) => {
    for (const name of ['blog', 'spare']) {
      const host = new Host(scope, `${name}-host`, { address: `${name}.example.net` });
      new AstroOrigin(scope, name, { host, project, buildEnvironment: { CMS } });
    }
  });
  return JSON.stringify(json).match(/(?<=artifact build )[\w-]+/g) ?? [];
}

test('it is built at each synth, and is a new release only if its pages differ', () => {
  writeFileSync(posts, '["retracted"]');
  const first = synth();
  expect(first).toEqual([first[0], first[0]]);
  edited(project, { 'README.md': 'No page shows this.' });
  expect(synth()).toEqual(first);

  writeFileSync(posts, '["correction"]');
  const tarball = join(stack.folder, `astro-cluster/artifacts/${synth()[0]}.tar.gz`);
  const files = execFileSync('tar', ['-tzf', tarball], { encoding: 'utf8' });
  expect(files.match(/retracted|correction/g)).toEqual(['correction']);
});

test('a loader that reads files does not keep what they have lost either', () => {
  const folder = staticSite({
    'src/content.config.js': readFileSync(join(project, 'src/content.config.js'), 'utf8').replace(
      'await (await fetch(process.env.CMS)).json()',
      "JSON.parse((await import('node:fs')).readFileSync('posts.json'))",
    ),
    'src/pages/[id].astro': readFileSync(join(project, 'src/pages/[id].astro')),
    salt: `${Math.random()}`,
  });
  const pagesOf = (ids: string) =>
    String(execFileSync('tar', ['-tzf', buildOf(edited(folder, { 'posts.json': ids })).pack()])).match(
      /retracted|correction/g,
    );
  expect([pagesOf('["retracted"]'), pagesOf('["correction"]')]).toEqual([['retracted'], ['correction']]);
});

test('while the CMS is down, synth fails unless it is told to keep the live releases', async () => {
  cms.kill();
  await once(cms, 'exit');
  expect(synth).toThrow(`set ${KEEP_VARIABLE}=blog.`);
  for (const value of ['all', 'blog, spare']) {
    process.env[KEEP_VARIABLE] = value;
    expect(synth()).toEqual([]);
  }
  expect(existsSync(join(stack.folder, 'astro-cluster/drivers/astro-origin.sh'))).toBe(true);
  process.env[KEEP_VARIABLE] = 'blgo';
  expect(synth).toThrow("'blgo', which is no AstroOrigin. Use all, or some of: blog, spare.");
});

test.each([
  ['destroy', 'true'],
  ['deploy', 'false'],
])('under `cdktf %s`, the build is left out: %s', (command, expected) => {
  const app = `node --require tsx/cjs -p "String(require('./constructs/origin/keep-release').keepsRelease('blog'))"; true`;
  const cdktf = `require('child_process').execSync(${JSON.stringify(app)}, { stdio: 'inherit' })`;
  const path = join(edited(scratchFolder(), { cdktf }), 'cdktf');
  const env = { ...process.env, CDKTF_OUTDIR: 'out' };
  expect(execFileSync('node', [path, command], { cwd: ROOT, env, encoding: 'utf8' }).trim()).toBe(expected);
});
