import { join, resolve } from 'node:path';
import { Token } from 'cdktf';
import fc from 'fast-check';
import { Problems } from '../../constructs/core/problems';
import type { BuildReport } from '../../builder/astro/astro-build';
import { setSeedsAside } from '../../builder/pack/seeds';
import { checkDataPaths, plainDataPaths } from '../../constructs/origin/data-paths';
import { Project } from '../../builder/project/project';
import { DEFAULT_ROUTING } from '../../builder/release/routes';
import { edited, type Edits, project, scratchFolder } from '../builder/fixtures/project';

function problemsWith(paths: unknown) {
  const problems = new Problems();
  checkDataPaths(problems, paths);
  return problems.messages.join('\n');
}

const read = (paths: string[], edits: Edits = {}) => new Project(project(edits), { dataPaths: plainDataPaths(paths) });

test.each([
  ['./data', "dataPaths is './data', which is not a list"],
  [Token.asList({ toString: () => 'late' }), 'synth must know'],
  [[`./${Token.asString({ toString: () => 'late' })}`], 'synth must know'],
  [[1], 'is not a path'],
  [['/srv/data'], "dataPaths is '/srv/data', which is not a path within the project. Give it from"],
  [['data/../../x'], 'not a path within the project'],
  [['./'], 'is the whole project'],
  [[''], 'is the whole project'],
  [['a\nb'], 'control character'],
  [['cafe\u0301'], "normalize('NFC')"],
  [['./*.db'], 'wildcard'],
  [['é'.repeat(128)], 'more than 255 bytes'],
  [['~/data'], 'is kept already'],
  [['./.astro/db'], 'is kept already'],
  [['./dist/client/'], "holds each release's own files"],
  [['./dist/server/data'], "would hide a release's own dist/server"],
  [['node_modules/.cache'], 'own node_modules'],
  [['./media'], 'own media'],
  [['dist/client/_astro'], 'own public/_astro'],
  [['./data/a.db', 'data/'], "dataPaths is 'data/', which overlaps './data/a.db'"],
  [['public/uploads', 'dist/client/uploads'], 'overlaps'],
])('%j is refused', (paths, problem) => expect(problemsWith(paths)).toContain(problem));

test('accepted paths lead to separate places in a release, and to none that it needs', () => {
  const name = fc.constantFrom('', '.', '..', '..a', 'a', 'a b', 'é', 'public', 'dist', 'client', 'server', '.astro');
  const path = fc.array(name, { minLength: 1, maxLength: 4 }).map((names) => names.join('/'));
  const placeOf = (each: string) =>
    `${resolve('/release', each)}/`.replace(/^\/release\/public\//, '/release/dist/client/');
  const holds = fc.property(fc.array(path, { minLength: 1, maxLength: 3 }), (paths) => {
    fc.pre(problemsWith(paths) === '');
    const places = plainDataPaths(paths).map(placeOf);
    expect(places.toSorted()).toEqual(paths.map(placeOf).sort());
    for (const place of places) {
      expect(place).toMatch(/^\/release\/(?!\.astro\/|dist\/server\/|dist\/(client\/)?$)./);
      expect(places.filter((other) => other.startsWith(place))).toHaveLength(1);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});

test('a path is a folder by its final slash, by what git has there, or else by having no extension', () => {
  const paths = ['./app.db', 'data', '.cache', 'v1.0/', 'v2.0', 'counter', 'dist/client/up loads'];
  expect(read(paths, { 'v2.0/.gitkeep': '', counter: '0' }).dataPaths).toEqual([
    '.cache/',
    'app.db',
    'counter',
    'data/',
    'public/up loads/',
    'v1.0/',
    'v2.0/',
  ]);
  expect(() => read(['v3.0'], { '.gitignore': 'v3.0', 'v3.0/a': '' })).toThrow('has a folder at ./v3.0');
  expect(() => read(['db'], { '.gitignore': 'db', db: '' })).toThrow('has a file at ./db');
});

test("a developer's own data is not shipped, and makes no new release", () => {
  const paths = ['app.db', 'data', 'public/uploads', 'src/store', 'var/db/site.db'];
  const committed = {
    '.gitignore': '/data\n/app.db\n/var\npublic/uploads/*\n!public/uploads/logo.png',
    'public/uploads/logo.png': '',
    'src/store/.gitignore': '*\n!.gitignore',
    'src/db.js':
      "['../data', '../data/guests.db', '../app.db', '../var/db'].map((path) => new URL(path, import.meta.url))",
  };
  const own = ['app.db', 'app.db-wal', 'data/guests.db', 'public/uploads/a.png', 'src/store/a', 'var/db/site.db'];
  const [fresh, used] = [
    read(paths, committed),
    read(paths, { ...committed, ...Object.fromEntries(own.map((name) => [name, 'own'])) }),
  ];
  expect([...used.sources.keys()]).toEqual([...fresh.sources.keys()]);
  expect(used.sources.has('public/uploads/logo.png')).toBe(true);
  expect(used.digest).toBe(fresh.digest);
  expect(read([], committed).digest).not.toBe(fresh.digest);
});

test.each([
  ['public/uploads/', 'dist/client/uploads/index.html'],
  ['public/static/uploads/', 'dist/client/static,'],
])('%s is refused if the build writes there', (path, named) => {
  const release = edited(scratchFolder(), { 'dist/client/uploads/index.html': '' });
  const report = { routing: { ...DEFAULT_ROUTING, assets: 'static' }, publicDir: join(release, 'none') };
  expect(() => setSeedsAside(release, scratchFolder(), [path], report as BuildReport)).toThrow(named);
});
