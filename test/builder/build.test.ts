import { execSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { LocalOrigin } from '../../cli/preview/local-origin';
import { Secret } from '../../constructs';
import { deriveIslandKey } from '../../builder/pack/island-key';
import { localArchitecture } from '../../builder/install/runtime';
import { DEFAULTS } from '../../constructs/origin/defaults';
import { cacheFolder } from '../../builder/workstation/cache-folder';
import { originBuild } from '../../constructs/origin/origin-build';
import { Project, SET_ISLAND_KEY } from '../../builder/project/project';
import { visit } from '../support/http';
import { eventually } from '../support/wait';
import { notesOf, ON_DEMAND } from './fixtures/builds';
import { editJson, linksIn, project } from './fixtures/project';

// A real build, run by the real launcher and runtime.
jest.setTimeout(600_000);

const ISLAND_KEY = 'island-marker: any text';
const TOKEN = 'a "b"\n\\ $c é\n';
const folder = project({
  '.env': 'PUBLIC_LABEL=dotenv-marker\nMOTTO=dotenv-marker\nUNUSED=dotenv-marker',
  '.env.production': Buffer.from('\uFEFFCOLOUR=teal\r\n', 'utf16le'),
  '.gitignore': 'local.*',
  'astro.config.mjs': (text) => text.replace("mode: 'standalone'", '$&, staticHeaders: true'),
  'src/pages/café.astro': "---\nAstro.response.headers.set('Content-Security-Policy', 'img-src *');\n---\n",
  'public/_astro/jquery.carousel.js': '',
  'local.json': 'ignored-marker',
  'signing.pem': '-----BEGIN PRIVATE KEY-----\nkey-marker',
  'locales/de.json': 'Kasse',
  'media/film.mp4': Buffer.alloc(2e6),
  'package.json': editJson(
    ({ scripts }) => (scripts.prebuild = 'mkdir -p kit/node_modules && cp -rT own kit/node_modules/clsx'),
  ),
  // Astro has another version of this package, at the top.
  'own/package.json': '{ "name": "clsx", "version": "0.0.1", "type": "module", "exports": "./index.js" }',
  'own/index.js': "export const version = 'its own';",
  'kit/index.js': "export { version } from 'clsx';",
  'src/pages/facts.js': `${ON_DEMAND}
    import { readFileSync } from 'node:fs';
    import { version } from '../../kit';
    const read = (...path) => readFileSync(path.join('/'), 'latin1');
    export const GET = () => Response.json({
      version, word: read('loc' + 'ales', 'de.json'), bytes: read('media', 'film.mp4').length,
      colour: import.meta.env.COLOUR, context: process.env.CONTEXT,
    });`,
  'src/pages/stage.txt.js':
    'export const GET = () => new Response(`${process.env.CONTEXT} ${import.meta.env.VERCEL_ENV}`);',
  'data/seed.db': 'seed',
  'data/local.db': 'own',
  'public/uploads/seed.txt': 'first upload',
  'public/uploads/local.txt': 'own',
  'never-built-before': `${Math.random()}`,
});
const listing = () => readdirSync(folder, { recursive: true });
const untouched = listing();
let origin: LocalOrigin;
let notes: string;
let release: string;
let socketPath: string;

async function get(path: string) {
  const [response] = await once(request({ socketPath, path, agent: false }).end(), 'response');
  return text(response);
}

beforeAll(async () => {
  Object.assign(process.env, { TEST_ISLAND_KEY: ISLAND_KEY, TEST_CMS_TOKEN: 'cms-marker' });
  const site = new Project(folder, { dataPaths: ['data', 'public/uploads'] });
  const build = originBuild(site, {
    architecture: localArchitecture(),
    islandKey: Secret.fromEnv('TEST_ISLAND_KEY'),
    environment: { MOTTO: 'for the server' },
    buildEnvironment: { PUBLIC_LABEL: 'care' },
    buildSecrets: { CMS_TOKEN: Secret.fromEnv('TEST_CMS_TOKEN') },
  });
  notes = notesOf(build);
  origin = await LocalOrigin.assemble(build, {
    environment: { MOTTO: 'at run time' },
    secrets: { ASTRO_KEY: ISLAND_KEY, TOKEN },
    dataPaths: site.dataPaths,
  });
  [release, socketPath] = [origin.release, join(origin.folder, 'slot/http.sock')];
  await origin.start();
});
afterAll(() => origin?.remove());

test("the build has its own variables, and leaves the user's folder alone", async () => {
  expect(await get('/')).toContain('built with care and a token of 10 characters');
  expect(listing()).toEqual(untouched);
});

test('it says one line, and names what it left out', () => {
  expect(notes.split('\n').filter((line) => !/^\d+ s so far|^Waiting|^$/.test(line))).toEqual([
    expect.stringMatching(/: a server and 2 prerendered pages, built with Astro [\d.]+$/),
    expect.stringMatching(/^Warning: Left out, since git ignores it: local.json\. .*includeIgnored/),
    expect.stringMatching(/^Warning: The server does not get signing.pem,/),
  ]);
});

test("it is built and run as production, with committed .env files, the project's files and each importer's packages", async () => {
  expect(await get('/stage.txt')).toBe('production production');
  const expected = { version: 'its own', word: 'Kasse', bytes: 2e6, colour: 'teal', context: 'production' };
  expect(JSON.parse(await get('/facts'))).toEqual(expected);
});

test('a prerendered page has its headers, and only a hashed file is immutable, by the server and by the manifest', async () => {
  const lines = readFileSync(join(release, 'build/manifest'), 'utf8').split('\n');
  const entryOf = (path: string) => lines.find((line) => line.startsWith(`${path}\t`));
  const headersOf = async (path: string) => (await visit({ socketPath, path })).headers;
  expect(await headersOf('/caf%C3%A9/')).toMatchObject({ 'content-security-policy': 'img-src *' });
  expect(entryOf('/café')).toContain('[["content-security-policy","img-src *"]]');
  expect(await headersOf('/')).not.toHaveProperty('content-security-policy');

  const [{ style }, plain] = [linksIn(await get('/')), '/_astro/jquery.carousel.js'];
  expect([entryOf(style), entryOf(plain)].map((line) => line!.split('\t')[4])).toEqual(['hashed', 'plain']);
  expect(readFileSync(join(release, 'build/public-assets'), 'utf8')).toBe('./jquery.carousel.js\n');
  expect((await headersOf(style))['cache-control']).toContain('immutable');
  expect((await headersOf(plain))['cache-control']).toBe('public, max-age=0');
});

test('no secret, ignored file, unused .env value or local path is in the build', () => {
  const patterns = ['-marker', deriveIslandKey(ISLAND_KEY), join(cacheFolder('astro'), '..'), folder].join('\n');
  const { status, stdout } = spawnSync('grep', ['-rlFf', '-', 'build/'], {
    cwd: release,
    input: patterns,
    encoding: 'utf8',
  });
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
});

test('the server has the pinned Node.js, native packages, variables, secrets and sessions', async () => {
  const seen = JSON.parse(await get('/about'));
  expect(seen).toMatchObject({ node: `v${DEFAULTS.nodeVersion}`, png: true, imported: 'at run time', env: { TOKEN } });
  const sessions = () => readdirSync(join(release, '.astro/sessions')).filter((name) => !name.startsWith('.'));
  await eventually(() => expect(sessions()).toHaveLength(1));
});

test('the data paths start with what git has there, and uploads are served', async () => {
  const paths = ['data/new', 'public/uploads/a.txt', 'dist/client/uploads/b.txt'];
  const query = [...paths, 'public/c.txt', 'elsewhere'].map((path) => `write=${path}`).join('&');
  expect(JSON.parse(await get(`/about?${query}`)).canWrite).toEqual(paths);
  expect(readdirSync(join(release, 'data'))).toEqual(['new', 'seed.db']);
  expect(readdirSync(join(release, 'public/uploads'))).toEqual(['a.txt', 'b.txt', 'seed.txt']);
  expect([await get('/uploads/seed.txt'), await get('/uploads/a.txt')]).toEqual(['first upload', '']);
});

test('uploads are no files of the release, and in an outage none is said not to exist', () => {
  expect(existsSync(join(release, 'build/dist/client/uploads'))).toBe(false);
  const manifest = readFileSync(join(release, 'build/manifest'), 'utf8');
  expect(manifest).toContain('"uploads":["^/uploads');
  expect(manifest).not.toContain('seed.txt');
});

test('an island of a prerendered page works with the key that is supplied at run time', async () => {
  expect(await get(linksIn(await get('/')).island)).toContain('island says ahoy');
});

test('a key from `astro create-key`, or from the command that synth advises, is taken as it is', () => {
  const key = String(execSync(/`(.*)`/.exec(SET_ISLAND_KEY)![1]!)).trim();
  expect(deriveIslandKey(key)).toBe(key);
});

test('a stopped server finishes the response that it has begun', async () => {
  const upload = request({
    socketPath,
    path: '/echo',
    method: 'POST',
    agent: false,
    headers: { 'content-type': 'a/b' },
  });
  upload.write('before, ');
  const [response] = (await once(upload, 'response')) as [IncomingMessage];
  const stopped = origin.stop();
  await eventually(() => expect(existsSync(socketPath)).toBe(false));
  upload.end('after');
  expect(await text(response)).toBe('before, after');
  await stopped;
});

test("a failed build gives Astro's message, without secrets", () => {
  const broken = project({
    'astro.config.mjs': (text) => `${text}\nthrow new Error('bad token ' + process.env.CMS_TOKEN);`,
  });
  const build = originBuild(new Project(broken), {
    buildSecrets: { CMS_TOKEN: Secret.fromEnv('TEST_CMS_TOKEN') },
  });
  expect(() => build.pack()).toThrow(/^Could not build .*`npm run build` failed[^]*bad token \(hidden\)/);
});
