import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { referencePage } from '../../../constructs/storage/options/reference';

test('docs/mount-options.md is what the table gives', () => {
  const page = join(__dirname, '../../../docs/mount-options.md');
  if (process.env.UPDATE_DOCS) writeFileSync(page, referencePage());
  expect(readFileSync(page, 'utf8')).toBe(referencePage());
});
