import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { cachedArtifact } from '../../../constructs/origin/artifacts/cache';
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
  const age = (path: string, days: number) => utimesSync(path, 0, Date.now() / 1000 - days * 86_400);
  const today = Array.from({ length: 25 }, (_, index) => pack(`today-${index}`, ''));
  age(pack('last-week', ''), 7);
  const cache = dirname(pack('new', ''));
  expect(readdirSync(cache).sort()).toEqual([...today.map((path) => basename(path)), 'new.tar.gz'].sort());

  today.forEach((path, index) => age(path, index < 2 ? 7 : 40));
  pack('today-2', '');
  pack('newer', '');
  expect(readdirSync(cache).sort()).toEqual(
    ['new', 'newer', 'today-0', 'today-1', 'today-2'].map((id) => `${id}.tar.gz`),
  );
});
