import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { publishingScript } from '../../constructs/origin/publishing/driver';

const isWithin = (limit: number, entries: readonly string[]) =>
  spawnSync('bash', ['-c', 'source "$0"; count_up_to "$1"', publishingScript('uploads.sh'), `${limit}`], {
    input: entries.map((entry) => `${entry}\n`).join(''),
  }).status === 0;

test('an upload is charged for every folder that its paths imply, in any order, and a sorted one for no more', () => {
  const path = fc.array(fc.constantFrom('a', 'b c', '1', '01'), { minLength: 1, maxLength: 5 });
  const property = fc.property(fc.uniqueArray(path, { minLength: 1, selector: String }), (paths) => {
    const made = new Set(paths.flatMap((parts) => parts.map((_, at) => parts.slice(0, at + 1).join('/'))));
    const unsorted = paths.map((parts) => parts.join('/'));
    const sorted = [...made].map((each) => `${each}/`).sort();
    expect([isWithin(made.size - 1, unsorted), isWithin(made.size, sorted)]).toEqual([false, true]);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
