import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { referencePage } from '../../../constructs/storage/options/reference';

test('docs/mount-options.md is what the table gives', () => {
  const page = join(__dirname, '../../../docs/mount-options.md');
  expect(readFileSync(page, 'utf8')).toBe(referencePage());
});
