import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../../support/stack';

// Errors that the lab's Samba cannot be made to give. mount-failures.drill.ts meets the others for real.
function explanation(output: string, kernelLog = '') {
  const script = `set -eu; source "$1/deploy/host/report.sh"; source "$1/storage/host/bounded.sh"
    source "$1/storage/host/mount-errors.sh"
    source "$1/storage/host/mount-kernel.sh"; lacks_module() { false; }
    setting() { :; }; dmesg() { printf '[ 1.0] mark\\n%s\\n' "$LOG"; }
    fail_at_step 32`;
  const env = {
    HOST_NAME: 'web',
    SOURCE: '//files.example.net/a',
    LOCAL_USER: 'www-data',
    CLUSTER_ADDRESS: '192.0.2.11',
  };
  return spawnSync('bash', ['--norc', '-c', script, '-', join(ROOT, 'constructs')], {
    encoding: 'utf8',
    env: { ...env, PATH: process.env.PATH, OUTPUT: output, LOG: kernelLog, KERNEL_LOG_MARK: '[ 1.0] mark' },
  }).stderr;
}

test.each([
  ['mount error(66): Object is remote', '', 'is a DFS link'],
  ['mount error(112): Host is down', '', 'the server is down'],
  ['mount error(113): could not connect to 192.0.2.9Unable to find suitable address.', '', 'no route to the server'],
  ['mount error(126): Required key not available', '', 'no Kerberos ticket'],
  ['mount error: cifs filesystem not supported by the system', '', 'no cifs module'],
  [
    'mount error(13): Permission denied',
    '[ 2.0] CIFS: Status code returned 0xc0000234 STATUS_ACCOUNT_LOCKED_OUT',
    'locked',
  ],
  ['mount error(999): Something new', '', 'Something new'],
  ['step enter\nstep create\nbash: line 1: echo: write error: No space left on device', '', 'is full'],
  ['step create\nstep chmod\nstep rename\nmv: cannot move: Permission denied', '', 'cannot rename a file'],
])('%j is put in plain words', (output, kernelLog, words) => {
  expect(explanation(output, kernelLog)).toContain(words);
});
