import { Project } from '../../../builder';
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
