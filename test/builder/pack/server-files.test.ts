import { join } from 'node:path';
import fc from 'fast-check';
import { filesOpenedBy, pathsIn } from '../../../builder/pack/server-files';
import { edited, scratchFolder } from '../fixtures/project';

const FILES = ['src/fonts/a.ttf', 'src/fonts/b.ttf', 'data/one.json', 'data/.env', '.env', '.npmrc', '.env.schema'];

function openedBy(code: string, packages: string[] = []) {
  const files = Object.fromEntries([...FILES, 'public/a.txt', 'node_modules/a/b'].map((name) => [name, '']));
  const folder = edited(scratchFolder(), { ...files, 'src/page.js': code });
  return filesOpenedBy(folder, [join(folder, 'src/page.js'), '\0virtual'], packages);
}

test.each([
  ["readFile('./src/fonts/a.ttf', 'utf8')", ['src/fonts/a.ttf']],
  ["join(process.cwd(), 'src', 'fonts', 'b.ttf')", ['src/fonts/b.ttf']],
  ['readFile(`${process.cwd()}/src/fonts/${name}.ttf`)', ['src/fonts/a.ttf', 'src/fonts/b.ttf']],
  ["['./src/fonts/a.ttf', './src/fonts/b.ttf'].map(read)", ['src/fonts/a.ttf', 'src/fonts/b.ttf']],
  ["join('src', 'fonts', 'data', 'x')", ['src/fonts/a.ttf', 'src/fonts/b.ttf']],
  ['readdir("data/")', ['data/one.json']],
  ["import one from 'data'", []],
  ["['.', ['..'], ['/'], [''], ['../x'], ['.env'], ['.npmrc'], ['public/a.txt'], ['node_modules/a/b']]", []],
])('%s', (code, files) => expect(openedBy(`import fs from 'node:fs';\n${code}`)).toEqual(files));

test('code that opens no file gets none, unless a package of its does', () => {
  expect(openedBy("const folder = 'data';")).toEqual([]);
  expect(openedBy('', ['varlock'])).toEqual(['.env.schema']);
});

test('no text names a path outside the working folder', () => {
  const pieces = fc.constantFrom("'", '`', '..', '.', '/', 'a', ', ', '${x}');
  const staysInside = fc.property(fc.string({ unit: pieces, maxLength: 30 }), (code) =>
    pathsIn(code, () => true).every((path) => join('/site', path).startsWith('/site/')),
  );
  fc.assert(staysInside, { seed: 1, numRuns: 2000 });
});
