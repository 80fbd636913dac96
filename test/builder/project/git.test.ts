import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Project } from '../../../builder';
import { git, WorkTree } from '../../../builder/project/git';
import { site } from '../fixtures/builds';
import { commit, edited, scratchFolder } from '../fixtures/project';

const ASTRO = { dependencies: { astro: '7.5.1' } };
const empty = (paths: string[]) => Object.fromEntries(paths.map((path) => [path, '']));

test('a file is ignored just when git says so, whatever the .gitignore files above it have', () => {
  const files = ['a.md', 'b c', 'x/a.md', 'x/b c', 'x/x/a.md', 'x/[y]/a.md', 'x/[y]/x/b c', 'z/x/a.md'];
  const folder = edited(scratchFolder(), empty(files));
  git(folder, 'init');
  const patterns = [
    '*',
    '*.md',
    '/a.md',
    'a.md  ',
    'x',
    'x/',
    '/x',
    'x/*',
    'x/a.md',
    '**/x',
    'x/**',
    '*/',
    'b c',
    '#x',
    '',
  ];
  const line = fc.tuple(fc.constantFrom('', '!'), fc.constantFrom(...patterns)).map((parts) => parts.join(''));
  const text = fc.array(line, { maxLength: 3 }).map((lines) => lines.join('\n'));
  const agrees = fc.property(text, text, text, (top, inner, innermost) => {
    edited(folder, { '.gitignore': top, 'x/.gitignore': inner, 'x/[y]/.gitignore': innermost });
    const tree = WorkTree.of(folder);
    const seen = git(folder, 'ls-files', '-z', '--others', '--exclude-standard')!.split('\0');
    expect(files.filter((file) => !tree.ignores(join(folder, file)))).toEqual(files.filter((it) => seen.includes(it)));
  });
  fc.assert(agrees, { seed: 1, numRuns: 50 });
});

test('what git ignores is left out and named, wherever it is, unless it is committed or a prop takes it in', () => {
  const ignored = ['notes/a.md', 'public/a.mp4', 'src/content/mine.md', 'src/content/private/a.md', 'src/inner/a.md'];
  const rest = ['coverage/a', 'debug.log', 'public/forced.mp4', 'src/content/a.md', 'tools/a'];
  const folder = site(ASTRO, {
    ...empty([...ignored.filter((path) => !path.includes('mine')), ...rest]),
    '.gitignore': 'notes\n*.mp4\nprivate/\ncoverage\n*.log\ntools',
    'src/inner/.gitignore': '*.md',
  });
  edited(commit(folder, ['public/forced.mp4']), { '.git/info/exclude': 'mine.md', 'src/content/mine.md': '' });
  const given = ({ sources }: Project) => [...ignored, ...rest].filter((path) => sources.has(path));

  const plain = new Project(folder, { exclude: ['tools'] });
  expect(given(plain)).toEqual(['public/forced.mp4', 'src/content/a.md']);
  expect(plain.ignored).toEqual([
    'notes/',
    'public/a.mp4',
    'src/content/mine.md',
    'src/content/private/',
    'src/inner/a.md',
  ]);
  const wider = new Project(folder, { includeIgnored: ['/notes', 'src/content/private/*.md'] });
  expect(given(wider)).toEqual(['notes/a.md', 'src/content/private/a.md', ...given(plain)]);
});

test("the repository's rules hold for a site in a folder of it, and for what that site names above itself", () => {
  const root = edited(scratchFolder(), {
    '.gitignore': '/site/src/drafts\n/vault',
    'site/package.json': JSON.stringify(ASTRO),
    'site/src/content.config.ts': "glob({ base: '../vault' })",
    ...empty(['site/src/drafts/a.md', 'vault/a.md']),
  });
  const folder = join(commit(root), 'site');
  expect(new Project(folder).ignored).toEqual(['src/drafts/', '../vault/']);
  expect(new Project(folder, { includeIgnored: ['../vault'] }).sources.has('../vault/a.md')).toBe(true);
});

test('a site that its repository ignores whole stands on its own, and an export has the same files as a clone', () => {
  const root = edited(scratchFolder(), {
    '.gitignore': 'site',
    'site/package.json': JSON.stringify(ASTRO),
    'site/a': '',
  });
  expect(new Project(join(commit(root), 'site')).sources.has('a')).toBe(true);

  const folder = commit(site(ASTRO, { '.gitignore': '.env.production', '.env': '', '.env.production': '' }));
  const { digest } = new Project(folder);
  rmSync(join(folder, '.git'), { recursive: true });
  expect(new Project(folder).digest).toBe(digest);
});

test('a committed link does not bring in what git ignores behind it, unless that is a package', () => {
  const folder = site(ASTRO, {
    '.gitignore': '/notes/private\n/keys\nnode_modules',
    ...empty(['notes/a.md', 'notes/private/a.md', 'keys', 'node_modules/font/a.woff', 'public/a']),
  });
  const links = { 'public/notes': '../notes', 'public/font': '../node_modules/font', '.env': 'keys' };
  for (const [link, target] of Object.entries(links)) symlinkSync(target, join(folder, link));
  const { sources, ignored } = new Project(commit(folder));
  const given = [...sources.keys()].filter((path) => /^(public|\.env)/.test(path));
  expect(given).toEqual(['public/a', 'public/font/a.woff', 'public/notes/a.md']);
  expect(ignored).toContain('public/notes/private/');
});

test('case counts in a pattern unless the repository says otherwise', () => {
  const folder = edited(commit(site(ASTRO, { '.gitignore': 'Private' })), { 'src/private/a.md': '' });
  expect(new Project(folder).ignored).toEqual([]);
  git(folder, 'config', 'core.ignoreCase', 'true');
  expect(new Project(folder).ignored).toEqual(['src/private/']);
});

test.each(['\uFEFFprivate\r\nIcon\r\r\n', '# Notes\rprivate\r'])('a .gitignore saved as %j is obeyed', (text) => {
  const folder = site(ASTRO, { '.gitignore': text, ...empty(['src/private/a.md', 'src/Icon/a.astro']) });
  expect(new Project(folder).ignored).toEqual(['src/private/']);
});
