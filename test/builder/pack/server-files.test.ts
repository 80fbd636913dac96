import { join } from 'node:path';
import { Project } from '../../../builder';
import { serverFilesOf } from '../../../builder/pack/server-files';
import { site } from '../fixtures/builds';
import { commit, type Edits } from '../fixtures/project';

function filesOf(files: Edits, isCommitted = false) {
  const folder = site(
    { dependencies: { astro: '7' }, devDependencies: { '@fonts/a': '1' } },
    { 'src/page.js': '', ...files },
  );
  if (isCommitted) commit(folder);
  const project = new Project(folder, { dataPaths: ['data'] });
  return serverFilesOf(project, folder, [join(folder, 'src/page.js'), '/gone.js'], { TOKEN: 'hunter2' });
}
const empty = (paths: string[]) => Object.fromEntries(paths.map((path) => [path, '']));

test('a server gets every file but those that the release has elsewhere, data, and what may be secret', () => {
  const given = ['.env.schema', 'locales/de.json', 'media/a.png', 'src/fonts/a.ttf'];
  const kept = [
    '.env',
    '.env-prod',
    'prod.env',
    '.npmrc',
    '.yarnrc.yml',
    'a.tfvars',
    'data/a',
    'deployed/a',
    'node_modules/a/b',
    'public/a',
  ];
  const secret = { 'a.json': '{ "token": "hunter2" }', 'b.pem': '-----BEGIN EC PRIVATE KEY-----' };
  expect(filesOf({ ...empty([...given, ...kept]), ...secret })).toEqual({
    files: [...given, 'salt', 'src/page.js', 'src/pages/index.astro'].sort(),
    secret: Object.keys(secret),
    displaced: [],
    packages: [],
  });
});

test('it gets a .env file that git has, for dotenv', () => {
  const { files } = filesOf({ '.env': '', '.env.production': '', '.gitignore': '.env.production' }, true);
  expect(files.filter((file) => file.startsWith('.env'))).toEqual(['.env']);
});

test.each([
  ["readFile('./runtime/a.json')", ['runtime']],
  ["join(process.cwd(), 'runtime', name)", ['runtime']],
  ['readFile(`${root}/runtime/${name}`)', ['runtime']],
  ["import a from './runtime/a.json'", []],
  ["const words = ['runtimes', 'build'];", []],
])('a folder whose name a release needs is reported for %s: %j', (code, displaced) => {
  expect(filesOf({ 'runtime/a.json': '', 'src/page.js': code }).displaced).toEqual(displaced);
});

test.each([
  ["readFile('./node_modules/@fonts/a/a.woff')", ['@fonts/a']],
  ["require.resolve('@fonts/a/a.woff')", ['@fonts/a']],
  ["import '@fonts/a/a.css'", []],
])('with %s, it gets these devDependencies: %j', (code, packages) => {
  expect(filesOf({ 'src/page.js': code }).packages).toEqual(packages);
});
