import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { formatFstabEntry, unescapeField } from '../../constructs/storage/fstab';
import { TestStack } from '../support/stack';
import { folderName, SEEDED } from './fixtures/names';

const scratch = new TestStack();
afterAll(() => scratch.dispose());

test('util-linux reads back what we write, and so do we', () => {
  const name = fc.oneof(folderName, fc.constantFrom('a\tb', 'a\\040b', 'a\nb'));
  const entries = fc.sample(fc.tuple(name, name, name), SEEDED).map(([share, folder, file]) => ({
    source: `//files.example.net/${share}`,
    mountPoint: `/srv/${folder}`,
    type: 'cifs',
    options: [`credentials=/root/${file}`, 'noperm'],
  }));
  const lines = entries.map(formatFstabEntry);
  const fstab = join(scratch.root, 'fstab');
  writeFileSync(fstab, lines.join('\n'));
  const read = execFileSync('findmnt', ['--fstab', '--tab-file', fstab, '--json', '--nofsroot'], {
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  });

  const expected = entries.map(({ source, mountPoint, type, options }) => [source, mountPoint, type, options.join()]);
  expect(JSON.parse(read).filesystems.map((row: any) => [row.source, row.target, row.fstype, row.options])).toEqual(
    expected,
  );
  expect(lines.map((line) => line.split(' ').slice(0, 4).map(unescapeField))).toEqual(expected);
});

test('octal escapes are bytes of UTF-8', () => {
  expect(unescapeField('caf\\303\\251\\0402')).toBe('café 2');
});
