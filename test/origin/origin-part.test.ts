import { chmodSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { type AstroOriginProps, Secret } from '../../constructs';
import { originArtifacts } from '../../constructs/origin/origin-part';
import { Project } from '../../constructs/origin/project/project';
import { editJson, edition, project } from './fixtures/project';

const artifactsOf = (folder: string, props: Partial<AstroOriginProps> = {}) =>
  originArtifacts(new Project(folder, props.exclude), props);
const original = artifactsOf(project());

/** The artifacts that would be made and uploaded again. */
function renewed(folder: string, props: Partial<AstroOriginProps> = {}, before = original) {
  const after = artifactsOf(folder, props);
  return (['runtime', 'dependencies', 'build'] as const).filter((name) => after[name].id !== before[name].id);
}

test('another checkout has the same ids, whatever lies around in it', () => {
  const folder = project({
    '.env': 'TOKEN=1',
    'src/.env.local': 'TOKEN=2',
    '.npmrc': '//registry.example.net/:_authToken=3\r\nregistry=https://registry.example.net/\r\n',
    '.git/HEAD': '',
    'node_modules/astro/index.js': '',
    'dist/index.html': '',
    'public/.DS_Store': '',
    'terraform.blog.tfstate': '',
    'notes/todo.md': '',
  });
  utimesSync(join(folder, 'package.json'), 0, 0);
  chmodSync(join(folder, 'src/style.css'), 0o600);
  expect(renewed(folder, { exclude: ['notes'] })).toEqual([]);
});

test.each([
  ['as it is', Buffer.from('coverage\n*.mp4\n')],
  ['from Windows', Buffer.from('\uFEFFcoverage\r\n*.mp4\r\n')],
  ['from PowerShell', Buffer.from('\uFEFFcoverage\r\n*.mp4\r\n', 'utf16le')],
])('a .gitignore %s counts, but not in public/ and src/', (_, text) => {
  const before = artifactsOf(project({ '.gitignore': text }));
  expect(renewed(project({ '.gitignore': text, 'coverage/a': '', 'a.mp4': '' }), {}, before)).toEqual([]);
  expect(renewed(project({ '.gitignore': text, 'public/a.mp4': '' }), {}, before)).toEqual(['build']);
});

test('the lock file counts even if git ignores it', () => {
  const ignoring = { '.gitignore': 'package-lock.json' };
  const changed = project({ ...ignoring, 'package-lock.json': (text) => `${text}\n` });
  expect(renewed(changed, {}, artifactsOf(project(ignoring)))).toEqual(['build']);
});

test('a change renews only the artifacts that it reaches', () => {
  const locked = (path: string, entry: object) =>
    project({ 'package-lock.json': editJson(({ packages }) => (packages[path] = entry)) });
  expect(renewed(edition(2))).toEqual(['build']);
  expect(renewed(locked('node_modules/linter', { version: '1.0.0', dev: true }))).toEqual(['build']);
  expect(renewed(locked('node_modules/library', { version: '1.0.0' }))).toEqual(['dependencies', 'build']);
  expect(renewed(project(), { buildEnvironment: { A: '1' } })).toEqual(['build']);
  expect(renewed(project(), { environment: { A: '1' }, port: 81 })).toEqual([]);
  expect(renewed(project(), { architecture: 'arm64' })).toEqual(['runtime', 'dependencies']);
  expect(renewed(project(), { nodeVersion: '22.0.0' })).toEqual(['runtime', 'dependencies', 'build']);
});

test('with an install hook, dependencies follow the whole project', () => {
  const patched = (patch: string) =>
    project({
      'package.json': editJson(({ scripts }) => (scripts.postinstall = 'patch-package')),
      'patches/a.patch': patch,
    });
  expect(renewed(patched('two'), {}, artifactsOf(patched('one')))).toEqual(['dependencies', 'build']);
});

test('a new island key needs a new build', () => {
  const props = { islandKey: Secret.fromEnv('TEST_ISLAND_KEY') };
  process.env.TEST_ISLAND_KEY = 'one';
  const before = artifactsOf(project(), props);
  process.env.TEST_ISLAND_KEY = 'two';
  expect(renewed(project(), props, before)).toEqual(['build']);
});
