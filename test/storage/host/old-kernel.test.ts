import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, synth } from '../../support/stack';
import { mountWith, triggerLines } from '../fixtures/offline';

// The lab has no kernel before 6.0.
function settingsOn(release: string) {
  const script = 'source "$0"; setting() { echo "$LINE"; }; uname() { echo "$RELEASE"; }; for_this_kernel any';
  return triggerLines(synth(mountWith({})), /^setting (fstabEntry|options) /).map((LINE) =>
    execFileSync('bash', ['--norc', '-c', script, join(ROOT, 'constructs/storage/host/mount-proof.sh')], {
      encoding: 'utf8',
      env: { LINE, RELEASE: release },
    }),
  );
}

test('closetimeo=0 goes only to a kernel that knows the option', () => {
  const current = settingsOn('6.1.0-50-amd64');
  expect(current).toEqual([expect.stringContaining('closetimeo=0'), expect.stringContaining('closetimeo=0')]);
  expect(settingsOn('5.15.0-130-generic')).toEqual(current.map((line) => line.replace(',closetimeo=0', '')));
});
