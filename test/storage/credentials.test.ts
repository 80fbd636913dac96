import { spawnSync } from 'node:child_process';
import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CifsMount, SambaShare, Secret } from '../../constructs';
import { storageScript } from '../../constructs/storage/scripts';
import { ENCODINGS, followAdvice, readAtApply } from '../support/saved-files';
import { type Build, problemsOf, TestStack } from '../support/stack';
import { host, triggerLines } from './fixtures/offline';

const stack = new TestStack();
afterAll(() => stack.dispose());
const file = join(stack.root, 'the login');

const shareAndMount: Build = (scope) => {
  const password = Secret.fromFile(file);
  const share = new SambaShare(scope, 'cache', { hosts: [host(scope, 'storage', '192.0.2.31')], password });
  new CifsMount(scope, 'media', { hosts: [host(scope)], share, mountPoint: '/srv/media' });
};

function synthWith(content: string | Buffer) {
  writeFileSync(file, content);
  const terraform = stack.synth(shareAndMount);
  const { stacks } = JSON.parse(readFileSync(join(stack.root, 'cdktf.out/manifest.json'), 'utf8'));
  return {
    terraform,
    sent: triggerLines(terraform, /file .*the login$/).map((reference) => readAtApply(reference)),
    warnings: stacks.test.annotations.map(({ message }: any) => message),
  };
}

test.each([
  ['a blank line', 'hunter2\n\n'],
  ['blank lines from Windows', '\r\nhunter2\r\n\r\n'],
  ['UTF-16', ENCODINGS['UTF-16']('hunter2\r\n')],
])('a password file with %s gives the same plan as a clean one, and the same password to both sides', (_, content) => {
  const { terraform } = synthWith('hunter2');
  expect(synthWith(content)).toEqual({ terraform, sent: ['hunter2', 'hunter2'], warnings: [] });
});

test.each([
  ['hunter2 ', 'ends in a space'],
  ['\thunter2', 'starts with a space'],
  ['hunter2\u200B', 'an invisible character'],
  ['"hunter2"', 'is in quotes'],
  ['password=hunter2', 'starts with password='],
])('%j is kept, with a warning', (value, doubt) => {
  const { sent, warnings } = synthWith(`${value}\n`);
  expect([sent, warnings]).toEqual([[value, value], [expect.stringContaining(doubt)]]);
  expect(warnings[0]).not.toContain('hunter2');
});

test('a credentials file that is given as the password is named', () => {
  writeFileSync(file, 'username=ann\npassword=hunter2\n');
  expect(problemsOf(shareAndMount)).toMatch(/is a whole credentials file.*credentials: \{ file \}/);
});

describe('a credentials file on a host', () => {
  const clean = 'username=ann\npassword=hünter2\n';
  const windows = clean.replaceAll('\n', '\r\n');

  function preflight(content: string | Buffer) {
    writeFileSync(file, content);
    const program = `objection() { printf '%s\\n' "$@"; exit 1; }; warn() { echo "WARNING: $1"; }
      source "$0"; refuse_unusable_credentials_file "$1"`;
    return spawnSync('bash', ['--norc', '-euc', program, storageScript('password.sh'), file], { encoding: 'utf8' });
  }

  test.each([clean, `\uFEFF# From the wiki\r\n${clean}`, 'user=ann\npass=a "b" c'])('%j passes', (content) => {
    expect(preflight(content)).toMatchObject({ status: 0, stdout: '' });
  });

  test.each([
    ['has a CR', windows],
    ['a byte-order mark', `\uFEFF${clean}`],
    ['is UTF-16', ENCODINGS['UTF-16'](windows)],
    ['is UTF-16', ENCODINGS['big-endian UTF-16'](clean)],
  ])('one that %s is refused, and the advice mends it', (fault, content) => {
    const { status, stdout } = preflight(content);
    expect([status, stdout]).toEqual([1, expect.stringContaining(fault)]);
    chmodSync(file, 0o600);
    followAdvice(stdout, file);
    expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777]).toEqual([clean, 0o600]);
  });

  test.each(['username = ann\n', 'password="hunter2"\n', "password='hunter2'\n", 'password=hunter2 \n'])(
    '%j gets a warning',
    (content) => expect(preflight(content)).toMatchObject({ status: 0, stdout: expect.stringContaining('WARNING') }),
  );
});
