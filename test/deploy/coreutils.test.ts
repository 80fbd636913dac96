// What uutils does otherwise than GNU, and no drill would notice.
import { spawnSync } from 'node:child_process';
import { ROOT } from '../support/stack';

test.each([
  [
    'syncs a file with no --data, which would wait for a dead share',
    String.raw`^[^#]*(^|\s)sync(?! --(data|file-system))(\s|$)`,
  ],
  ['leaves the group to chown', String.raw`\bchown\b[^#]*:"? `],
])("no host's script %s", (_, pattern) => {
  const { status, stdout } = spawnSync('grep', ['-rnP', '--include=*.sh', pattern, 'constructs', 'cli'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
});
