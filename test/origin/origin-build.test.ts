import { chmodSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { type AstroOriginProps, Secret } from '../../constructs';
import { originBuild } from '../../constructs/origin/origin-build';
import { Project } from '../../builder/project/project';
import { edition, project } from '../builder/fixtures/project';

const idOf = (folder: string, props: Partial<AstroOriginProps> = {}) =>
  originBuild(new Project(folder, props), props).id;
const original = idOf(project());

/** Whether the site would be built again. */
const renewed = (folder: string, props: Partial<AstroOriginProps> = {}, before = original) =>
  idOf(folder, props) !== before;

test('another checkout has the same id, whatever lies around in it', () => {
  const folder = project({
    '.env.local': 'TOKEN=1',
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
  expect(renewed(folder, { exclude: ['notes'] })).toBe(false);
});

test.each([
  ['as it is', Buffer.from('coverage\n*.mp4\n')],
  ['from Windows', Buffer.from('\uFEFFcoverage\r\n*.mp4\r\n')],
  ['from PowerShell', Buffer.from('\uFEFFcoverage\r\n*.mp4\r\n', 'utf16le')],
])('a .gitignore %s counts, unless includeIgnored names the file', (_, text) => {
  const before = idOf(project({ '.gitignore': text }));
  expect(renewed(project({ '.gitignore': text, 'coverage/a': '', 'a.mp4': '' }), {}, before)).toBe(false);
  const withVideo = project({ '.gitignore': text, 'public/a.mp4': '' });
  expect(renewed(withVideo, {}, before)).toBe(false);
  expect(renewed(withVideo, { includeIgnored: ['*.mp4'] }, before)).toBe(true);
});

test('the lock file counts even if git ignores it', () => {
  const ignoring = { '.gitignore': 'package-lock.json' };
  const changed = project({ ...ignoring, 'package-lock.json': (text) => `${text}\n` });
  expect(renewed(changed, {}, idOf(project(ignoring)))).toBe(true);
});

test('only what the build sees makes a new one', () => {
  expect(renewed(edition(2))).toBe(true);
  expect(renewed(project(), { buildEnvironment: { A: '1' } })).toBe(true);
  expect(renewed(project(), { environment: { A: '1' }, port: 81, acceptDropped: ['a'] })).toBe(false);
  expect(renewed(project(), { architecture: 'arm64' })).toBe(true);
  expect(renewed(project(), { nodeVersion: '22.0.0' })).toBe(true);
});

test('a new island key needs a new build', () => {
  const props = { islandKey: Secret.fromEnv('TEST_ISLAND_KEY') };
  process.env.TEST_ISLAND_KEY = 'one';
  const before = idOf(project(), props);
  process.env.TEST_ISLAND_KEY = 'two';
  expect(renewed(project(), props, before)).toBe(true);
});
