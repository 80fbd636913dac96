import { Project } from '../../../builder';
import { droppedFrom } from '../../../builder/project/platform-files';
import { platformVariables, uncommittedVariablesFault } from '../../../builder/project/variables';
import { site } from '../fixtures/builds';
import { commit, edited, type Edits } from '../fixtures/project';

const ASTRO = { dependencies: { astro: '7.5.1' }, scripts: { build: 'node scripts/feed.js && astro build' } };
const faultOf = (files: Edits, given: string[] = []) =>
  uncommittedVariablesFault(new Project(site(ASTRO, { '.gitignore': '.env', '.env': 'API=hunter2', ...files })), given);

test.each([
  ['src/a.js', 'import.meta.env.API'],
  ['src/a.js', '`${process.env?.API}/v1`'],
  ['src/a.js', "process.env['API']"],
  ['src/a.js', 'const {\n  OTHER, API: api } = import.meta.env;'],
  ['src/a.astro', "import { API } from 'astro:env/server';"],
  ['src/a.ts', "getSecret('API')"],
  ['astro.config.mjs', 'API: envField.string({})'],
  ['astro.config.mjs', "const { API } = loadEnv('', '.', '');"],
  ['astro.config.mjs', "const all = loadEnv('', '.', '');\nall.API"],
  ['src/env.ts', 'z.object({ API: z.string() }).parse(process.env)'],
  ['scripts/feed.js', 'process.env.API'],
])('%s is refused for %j while only an uncommitted file has it', (path, code) => {
  expect(faultOf({ [path]: code })).toContain(`${path} reads API, of .env\n`);
  expect(faultOf({ [path]: code })).not.toContain('hunter2');
  expect(faultOf({ [path]: code }, ['API'])).toBeUndefined();
  expect(faultOf({ [path]: code, '.env.production': 'API=1' })).toBeUndefined();
});

test.each([
  ['src/a.js', '// process.env.API'],
  ['src/a.astro', '<h1>Our API</h1>'],
  ['src/a.mdx', 'Read `process.env.API`.'],
  ['src/a.astro', 'const { SITE } = import.meta.env;\n<h1>Our API</h1>'],
  ['scripts/upload.js', 'process.env.API'],
  ['playwright.config.ts', 'process.env.API'],
])('%s does not read it with %j', (path, code) => expect(faultOf({ [path]: code })).toBeUndefined());

test.each([
  ['with a byte-order mark and CRLF', Buffer.from('\uFEFFexport API = 1\r\n')],
  ['in UTF-16', Buffer.from('\uFEFFAPI=1\r\n', 'utf16le')],
])('a file %s counts too', (_, text) => {
  expect(faultOf({ '.env': text, 'src/a.js': 'process.env.API' })).toContain('reads API');
});

test('in a repository, a file that was never added is uncommitted though nothing ignores it', () => {
  const folder = edited(commit(site(ASTRO, { 'src/a.js': 'process.env.API' })), { '.env': 'API=1' });
  expect(uncommittedVariablesFault(new Project(folder), [])).toContain('reads API');
});

test("the platforms' variables are those of production, with the project's own settings for it", () => {
  const folder = site(ASTRO, {
    'src/a.js': '[process.env.CF_PAGES_BRANCH, process.env.URL, import.meta.env.PUBLIC_VERCEL_URL]',
    'netlify.toml': `\uFEFF[build.environment]\r\nDRAFTS = "yes"\r\nLEVEL = 2
      [context.production.environment]\nDRAFTS = "no"\n[context.deploy-preview.environment]\nLEVEL = "3"`,
  });
  const variablesOf = () => platformVariables(new Project(folder), ['*.example.net', 'example.net']);
  expect(variablesOf()).toMatchObject({
    ...{ CONTEXT: 'production', VERCEL_ENV: 'production', CF_PAGES_BRANCH: 'main', DRAFTS: 'no', LEVEL: '2' },
    ...{ URL: 'https://example.net', PUBLIC_VERCEL_URL: 'example.net' },
  });
  expect(variablesOf()).not.toHaveProperty('BRANCH');
  commit(folder);
  expect(variablesOf().CF_PAGES_BRANCH).toBe('master');
});

test("a tool's file counts once the site's code uses it, and so does a committed value that expands the variable", () => {
  const tools = { 'tools/a.js': "import './b.js'", 'tools/b.js': 'process.env.API' };
  expect(faultOf(tools)).toBeUndefined();
  for (const path of ['astro.config.mjs', 'uno.config.js'])
    expect(faultOf({ ...tools, [path]: "import './tools/a.js'" })).toContain('tools/b.js reads API');
  expect(faultOf({ '.env.production': 'PUBLIC_FEED=${API}/feed' })).toContain('.env.production reads API');
});

test.each(['API=', 'API="" # yours\r\n'])('nothing is missed of an uncommitted %j', (text) => {
  expect(faultOf({ '.env': text, 'src/a.js': 'process.env.API' })).toBeUndefined();
});

const FLAGS = '[process.env.NETLIFY, process.env.CF_PAGES]';
const flagsOf = (files: Edits, manifest: object = ASTRO) =>
  Object.keys(platformVariables(new Project(site(manifest, files)), [])).filter((name) =>
    ['NETLIFY', 'VERCEL', 'CF_PAGES', 'CF_PAGES_BRANCH'].includes(name),
  );

test("code that asks whether it is on its platform is told so, but not a config that has Node's adapter to choose", () => {
  expect(flagsOf({ 'src/a.js': FLAGS })).toEqual(['NETLIFY', 'CF_PAGES']);
  expect(flagsOf({ 'astro.config.mjs': FLAGS, 'netlify.toml': '' })).toEqual(['NETLIFY']);
  const withNode = { dependencies: { astro: '7.5.1', '@astrojs/node': '11' } };
  expect(flagsOf({ 'astro.config.mjs': FLAGS, 'src/a.js': 'process.env.CF_PAGES' }, withNode)).toEqual(['CF_PAGES']);
});

test.each(['sh build.sh', 'test "$CF_PAGES_BRANCH" = main'])('the build script `%s` gets the branch', (build) => {
  const files = build.endsWith('.sh') ? { 'build.sh': 'test "${CF_PAGES_BRANCH}" = main' } : {};
  expect(flagsOf(files, { ...ASTRO, scripts: { build } })).toEqual(['CF_PAGES_BRANCH']);
});

const SCRIPTS = { build: 'astro build', live: "cross-env DRAFTS='no' astro build", shop: 'astro build --mode shop' };

test.each([
  ['wrangler.toml', '[vars]\nDRAFTS = "yes"\n[env.production.vars]\nDRAFTS = "no"'],
  ['wrangler.jsonc', '{ "vars": { "DRAFTS": "no", }, } // ours'],
  ['netlify.toml', '[context.production.environment]\nDRAFTS = "yes"\n[context.main.environment]\nDRAFTS = "no"'],
  ['netlify.toml', '[build]\ncommand = "DRAFTS=yes astro build"\n[context.production]\ncommand = "npm run live"'],
  ['vercel.json', '{ "buildCommand": "DRAFTS=no npm run build", "env": { "KEY": "@key" } }'],
])('%s keeps drafts out with %j', (path, text) => {
  const variables = platformVariables(new Project(site({ ...ASTRO, scripts: SCRIPTS }, { [path]: text })), []);
  expect([variables.DRAFTS, variables.KEY]).toEqual(['no', undefined]);
});

test.each([
  ['npm run shop', [expect.objectContaining({ isLoss: true, what: expect.stringContaining('--mode shop') })]],
  ['astro build --mode production', []],
])("a platform's command `%s` is refused only if it builds in another mode", (command, expected) => {
  const folder = site({ ...ASTRO, scripts: SCRIPTS }, { 'netlify.toml': `build.command = "${command}"` });
  expect(droppedFrom(new Project(folder), undefined, 'src')).toEqual(expected);
});
