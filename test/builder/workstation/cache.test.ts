import { readdirSync, readFileSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { cachedArtifact, prune } from '../../../builder/workstation/cache';
import { scratchFolder } from '../fixtures/project';

beforeEach(() => {
  process.env.XDG_CACHE_HOME = scratchFolder();
});

function pack(id: string, text: string, meanwhile = () => {}) {
  return cachedArtifact(id, (folder) => {
    writeFileSync(join(folder, 'made'), text);
    meanwhile();
    return join(folder, 'made');
  }).pack();
}

test('an artifact is made once, and the first of two concurrent makers wins', () => {
  expect(
    readFileSync(
      pack('a', 'slow', () => pack('a', 'quick')),
      'utf8',
    ),
  ).toBe('quick');
  const again = jest.fn();
  pack('a', 'later', again);
  expect(again).not.toHaveBeenCalled();
});

test('a failure leaves nothing behind', () => {
  const cache = dirname(pack('a', ''));
  expect(() => pack('b', '', () => JSON.parse(''))).toThrow();
  expect(readdirSync(cache)).toEqual(['a.tar.gz']);
});

test('what has not been used for long is pruned, and sooner when there is much', () => {
  const entry = (id: string, days: number, gibibytes = 0) => {
    const path = pack(id, '');
    truncateSync(path, gibibytes * 1024 ** 3);
    utimesSync(path, 0, Date.now() / 1000 - days * 86_400);
    return dirname(path);
  };
  const left = (cache: string) => (prune(cache), readdirSync(cache).map((name) => basename(name, '.tar.gz')));
  entry('last-year', 365);
  expect(left(entry('last-week', 7))).toEqual(['last-week']);
  entry('large', 0.5, 6);
  expect(left(entry('larger', 0, 7))).toEqual(['large', 'larger']);
});
