import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { Secret } from '../../constructs';
import { Problems } from '../../constructs/core/problems';
import { ROOT } from '../support/stack';

const folder = mkdtempSync(join(tmpdir(), 'secret-'));
const file = join(folder, 'password');
afterAll(() => rmSync(folder, { recursive: true }));

function problemsWith(secret: unknown) {
  const problems = new Problems();
  problems.secret('password', secret as Secret);
  return problems.messages.join('\n');
}

function readAtApply(location: string, env = process.env) {
  const script = 'source ./secrets.sh; source ./ssh.sh; key=ours; read_secret "$0"; printf %s "$ASTRO_CLUSTER_SECRET"';
  const cwd = join(ROOT, 'constructs/remote/workstation');
  return execFileSync('bash', ['--norc', '-euc', script, location], { cwd, env, encoding: 'utf8' });
}

test.each(['SECRET', 'PASSWORD', 'key', 'NO_SUDO'])(
  'apply reads a secret from a variable that is called %s',
  (name) => {
    expect(readAtApply(`env ${name}`, { ...process.env, [name]: 'two\nlines\n' })).toBe('two\nlines\n');
  },
);

test('synth and apply read the same value from a file, however it was saved', () => {
  const password = fc.string({ unit: fc.constantFrom(...' \t"\'$%{}\\,=aé密'), minLength: 1 });
  fc.assert(
    fc.property(fc.constantFrom('', '\uFEFF'), password, fc.constantFrom('', '\n', '\r\n'), (mark, value, ending) => {
      writeFileSync(file, mark + value + ending);
      expect(Secret.fromFile(file).read()).toBe(value);
      expect(readAtApply(`file ${file}`)).toBe(value);
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('the fingerprint follows the value, and is salted', () => {
  const fingerprint = (value: string, salt: string) => {
    process.env.TEST_SECRET = value;
    return Secret.fromEnv('TEST_SECRET').fingerprint(salt);
  };
  const first = fingerprint('one', 'prod');
  expect(fingerprint('one', 'prod')).toBe(first);
  expect([fingerprint('two', 'prod'), fingerprint('one', 'staging')]).not.toContain(first);
  expect(createHash('sha256').update('one').digest('hex')).not.toContain(first);
});

test('a missing, mis-saved or plain-text secret is named, and never shown', () => {
  expect(problemsWith(Secret.fromEnv('NEVER_SET'))).toContain('Secret.fromEnv("NEVER_SET"), which is missing or empty');
  expect(problemsWith(Secret.fromEnv('NEVER_SET', { version: '1' }))).toBe('');
  writeFileSync(file, Buffer.from('\uFEFFhunter2', 'utf16le'));
  expect(problemsWith(Secret.fromFile(file))).toContain('Save the file as UTF-8');
  expect(problemsWith('hunter2')).toBe('password is not a Secret. Use Secret.fromEnv(name) or Secret.fromFile(path).');
});
