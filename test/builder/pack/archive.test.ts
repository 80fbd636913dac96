import { execFileSync } from 'node:child_process';
import { linkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { archive } from '../../../builder/pack/archive';
import { edited, scratchFolder } from '../fixtures/project';

test('files that are hard links into a store, as pnpm installs them, are all packed as files', () => {
  const sources = fc.array(fc.nat(40), { minLength: 100, maxLength: 200 });
  for (const picks of fc.sample(sources, { seed: 1, numRuns: 4 })) {
    const textOf = (source: number) => `${source}\n`.repeat(source ** 2 * 10);
    const folder = edited(scratchFolder(), Object.fromEntries(picks.map((it) => [`store/${it}`, textOf(it)])));
    const names = picks.map((_, at) => `file-${at}`);
    picks.forEach((source, at) => linkSync(join(folder, `store/${source}`), join(folder, names[at]!)));
    const tarball = archive(folder, names, scratchFolder());
    const listed = execFileSync('tar', ['-tvzf', tarball]).toString().trim().split('\n');
    expect(listed.map((line) => [line[0], Number(line.split(/ +/)[2])])).toEqual(
      picks.map((it) => ['-', textOf(it).length]),
    );
  }
});
