import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ROOT, TestStack } from '../../support/stack';
import { SEEDED } from '../fixtures/names';

const scratch = new TestStack();
afterAll(() => scratch.dispose());

/** The file after each of: adding our line, changing it, and removing it. */
function edits(original: Buffer) {
  const script = `source "$1"; set -eu
    with_line 0 ^ours 'ours 1' >1; with_line 1 ^ours 'ours 2' >2; with_line 2 ^ours >3`;
  writeFileSync(join(scratch.root, '0'), original);
  execFileSync('bash', ['--norc', '-c', script, '-', join(ROOT, 'constructs/storage/host/shared-file.sh')], {
    cwd: scratch.root,
    env: { LC_ALL: 'C', PATH: process.env.PATH },
  });
  return ['1', '2', '3'].map((name) => readFileSync(join(scratch.root, name), 'latin1'));
}

test("other people's lines stay byte for byte", () => {
  const piece = fc.constantFrom('\n', '\r\n', ' ', '\t', '#', 'a', '\\', '*', '%s', '$(x)', '\xe9', '\xff');
  fc.assert(
    fc.property(fc.string({ unit: piece }), (text) => {
      const withOurs = (line: string) => (/(^|\n)$/.test(text) ? `${text}${line}\n` : `${text}\n${line}`);
      expect(edits(Buffer.from(text, 'latin1'))).toEqual([withOurs('ours 1'), withOurs('ours 2'), text]);
    }),
    { ...SEEDED, examples: [[''], ['\n'], ['\n\n'], ['a']] },
  );
});

test('our line keeps its place, and a copy of it goes', () => {
  expect(edits(Buffer.from('a\nours 0\nb\nours 0\n'))).toEqual(['a\nours 1\nb\n', 'a\nours 2\nb\n', 'a\nb\n']);
});
