import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mediaPacks } from '../../../builder/pack/media';
import { filesUnder } from '../../../builder/workstation/files';
import { edited, scratchFolder } from '../fixtures/project';

process.env.XDG_CACHE_HOME = scratchFolder();

test('a changed page renews no pack, a changed picture renews one, and each picture is in one', () => {
  const pictures = Array.from({ length: 40 }, (_, at) => `-été ${at}.jpg`);
  const folder = edited(scratchFolder(), {
    'index.html': 'a',
    ...Object.fromEntries(pictures.map((name) => [name, randomBytes(1e6)])),
  });
  const packs = () => mediaPacks(folder, filesUnder(folder));
  const before = packs();
  const renewed = () => packs().filter(({ artifact }) => !before.some((pack) => pack.artifact.id === artifact.id));
  expect(before.length).toBeGreaterThan(2);
  expect(before.flatMap(({ files }) => files).sort()).toEqual(pictures.sort());

  edited(folder, { 'index.html': 'b' });
  expect(renewed()).toEqual([]);
  edited(folder, { [pictures[0]!]: randomBytes(1e6) });
  const [pack, ...others] = renewed();
  expect(others).toEqual([]);

  const unpacked = scratchFolder();
  execFileSync('tar', ['-xzf', pack!.artifact.pack(), '-C', unpacked]);
  expect(filesUnder(unpacked)).toEqual(pack!.files);
  for (const file of pack!.files)
    expect(readFileSync(join(unpacked, file)).equals(readFileSync(join(folder, file)))).toBe(true);
});
