import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { Secret } from '../../constructs';
import { Problems } from '../../constructs/core/problems';
import { ENCODINGS, readAtApply } from '../support/saved-files';

const folder = mkdtempSync(join(tmpdir(), 'secret-'));
const file = join(folder, 'password');
afterAll(() => rmSync(folder, { recursive: true }));

function problemsWith(secret: unknown) {
  const problems = new Problems();
  problems.secret('password', secret as Secret);
  return problems.messages.join('\n');
}

test.each(['SECRET', 'PASSWORD', 'key', 'NO_SUDO'])(
  'apply reads a secret from a variable that is called %s',
  (name) => {
    expect(readAtApply(`env ${name}`, { ...process.env, [name]: 'two\nlines\n' })).toBe('two\nlines\n');
  },
);

const encoding = fc.constantFrom(...Object.values(ENCODINGS));
const password = fc.string({ unit: fc.constantFrom(...' \t"\'$%{}\\,=aé密🔑'), minLength: 1 });

function expectValue(secret: Secret, value: string) {
  expect([secret.read(), readAtApply(secret.reference)]).toEqual([value, value]);
}

test('synth and apply read the same value from a file, however it was saved', () => {
  fc.assert(
    fc.property(encoding, password, fc.constantFrom('', '\n', '\r\n'), (encode, value, ending) => {
      writeFileSync(file, encode(value + ending));
      expectValue(Secret.fromFile(file), value);
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('a password loses the blank lines around it, and nothing else', () => {
  const [before, after] = [fc.constantFrom('', '\n', ' \r\n\r\n'), fc.constantFrom('', '\r', '\n\n', '\r\n \r\n\t')];
  fc.assert(
    fc.property(
      encoding,
      before,
      password.filter((value) => /\S/.test(value)),
      after,
      (encode, start, value, end) => {
        writeFileSync(file, encode(start + value + end));
        expectValue(Secret.fromFile(file).as('line'), value);
      },
    ),
    { seed: 1, numRuns: 50 },
  );
  process.env.TEST_SECRET = 'hunter2 \r\n';
  expectValue(Secret.fromEnv('TEST_SECRET').as('line'), 'hunter2 ');
});

test('any other secret keeps its blank lines', () => {
  writeFileSync(file, '\ntoken\n\n');
  expectValue(Secret.fromFile(file), '\ntoken\n');
});

test('a password keeps the fingerprint that release 0.1 gave it', () => {
  process.env.TEST_SECRET = ' hunter2 ';
  expect(Secret.fromEnv('TEST_SECRET').as('line').fingerprint('prod')).toBe('234045eeb559e3bfa9317c35');
});

test.each([
  ['binary', Buffer.from('30820122000a', 'hex')],
  ['UTF-16 with no byte-order mark', Buffer.from('hunter2', 'utf16le')],
  ['UTF-32', Buffer.from('fffe000061000000', 'hex')],
  ['UTF-16 that was added to as UTF-8', Buffer.concat([ENCODINGS['UTF-16']('hunter2'), Buffer.from('\n')])],
])('synth and apply both refuse %s', (_, bytes) => {
  writeFileSync(file, bytes);
  expect(problemsWith(Secret.fromFile(file))).toContain('is not UTF-8 text');
  expect(() => readAtApply(`file ${file}`)).toThrow('is not UTF-8 text');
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
  writeFileSync(file, Buffer.from('hüter2', 'latin1'));
  expect(problemsWith(Secret.fromFile(file))).toContain('Save the file as UTF-8');
  expect(problemsWith('hunter2')).toBe('password is not a Secret. Use Secret.fromEnv(name) or Secret.fromFile(path).');
});
