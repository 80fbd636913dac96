import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { CifsMount, Secret, SmbShare } from '../../constructs';
import { Problems } from '../../constructs/core/problems';
import { checkCredentials } from '../../constructs/storage/credentials';
import { ENCODINGS, readAtApply } from '../support/saved-files';
import { type Build, problemsOf, ROOT, synth, TestStack } from '../support/stack';
import { host, mountWith, triggerLines, warningsOf } from './fixtures/offline';
import { secretIn } from './fixtures/secret-in';

const scratch = new TestStack();
afterAll(() => scratch.dispose());

const keytabFile = '/etc/krb5.keytab';
const principal = 'web@EXAMPLE.NET';
const keytabOf = (bytes: Uint8Array) => Buffer.concat([Buffer.from([5, 2]), bytes]);
const BASE64 = keytabOf(Buffer.from('\0\0\0 and a key'.repeat(4))).toString('base64');

function problemsWith(credentials: any) {
  const problems = new Problems();
  checkCredentials(problems, credentials);
  return problems.messages.join('\n');
}

const mount =
  (server: string, credentials: any, options = {}): Build =>
  (stack) => {
    const share = SmbShare.fromExisting(stack, 'files', { unc: `//${server}/a`, credentials });
    new CifsMount(stack, 'media', { hosts: [host(stack)], share, mountPoint: '/srv/media', options });
  };

test.each([
  { keytabFile },
  { keytabFile, principal: 'WEB-1$@CORP.EXAMPLE.NET' },
  { keytabFile, principal: 'host/web-1.example.net@EXAMPLE.NET', kdcs: ['dc1', '192.0.2.5:88', '[2001:db8::5]'] },
])('%j is accepted', (credentials) => expect(problemsWith(credentials)).toBe(''));

test.each([
  [{ keytabFile, keytab: Secret.fromEnv('A') }, 'exactly one way'],
  [{ principal }, '{ keytab }'],
  [{ keytabFile, principal: 'web' }, 'with its realm'],
  [{ keytabFile, principal: 'web@A = {\n' }, 'with its realm'],
  [{ keytabFile: 'web.keytab' }, 'absolute path'],
  [{ keytabFile: BASE64 }, "'(hidden)'"],
  [{ keytab: BASE64 }, 'is not a Secret'],
  [{ keytabFile, kdcs: ['dc1'] }, 'Set principal too'],
  [{ keytabFile, principal, kdcs: 'dc1' }, 'is not a list'],
  [{ keytabFile, principal, kdcs: ['dc1\n}'] }, 'an entry of kdcs'],
])('%j is refused', (credentials, message) => {
  expect(problemsWith(credentials)).toContain(message);
  expect(problemsWith(credentials)).not.toContain(BASE64);
});

test.each([
  ['hunter2!', 'is not base64'],
  [BASE64.slice(0, -3), 'is cut short'],
  [Buffer.from(BASE64).toString('base64'), 'not of a keytab'],
])('the keytab %j is refused', (value, message) => {
  expect(problemsWith({ keytab: secretIn(scratch, value) })).toContain(message);
});

test("a host gets the same keytab from the binary file, from what `base64` prints, and from PowerShell's text", () => {
  const keytab = keytabOf(Buffer.from(`\0\0${'\xff\xfe\r\n'.repeat(40)}`, 'latin1'));
  const path = join(scratch.root, 'web.keytab');
  const printed = execFileSync('base64', { input: keytab });
  for (const content of [keytab, printed, ENCODINGS['UTF-16'](`${keytab.toString('base64')}\r\n`)]) {
    writeFileSync(path, content);
    const secret = Secret.fromFile(path);
    const [reference] = triggerLines(synth(mount('files.example.net', { keytab: secret })), /web\.keytab$/);
    const sent = readAtApply(reference);
    expect(sent).toBe(secret.as('keytab').read());
    expect(Buffer.from(sent, 'base64')).toEqual(keytab);
  }
});

test('a binary keytab in a variable is named', () => {
  process.env.TEST_KEYTAB = '\x05\x02G';
  expect(problemsWith({ keytab: Secret.fromEnv('TEST_KEYTAB') })).toContain('is a binary keytab');
});

test('synth takes a keytab however its base64 is wrapped, and a host decodes the same bytes', () => {
  const wrapping = fc.record({ width: fc.integer({ min: 1, max: 80 }), end: fc.constantFrom('\n', '\r\n', ' \n') });
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 200 }), wrapping, fc.boolean(), (bytes, { width, end }, byCertutil) => {
      const keytab = keytabOf(bytes);
      const lines = keytab.toString('base64').match(new RegExp(`.{1,${width}}`, 'g'))!;
      const text = (byCertutil ? ['-----BEGIN CERTIFICATE-----', ...lines, '-----END CERTIFICATE-----'] : lines).join(
        end,
      );

      expect(problemsWith({ keytab: secretIn(scratch, text) })).toBe('');
      const script = join(ROOT, 'constructs/storage/host/kerberos-upcall.sh');
      expect(spawnSync('bash', ['--norc', script, 'decode_keytab'], { input: text }).stdout).toEqual(keytab);
    }),
    { seed: 1, numRuns: 25 },
  );
});

test.each([
  ['192.0.2.31', { keytabFile }, {}],
  ['[2001:db8::31]', { keytabFile }, {}],
  ['192.0.2.31', { file: '/root/login' }, { sec: 'krb5' }],
])('Kerberos to %s with %j needs a name', (server, credentials, options) => {
  expect(problemsOf(mount(server, credentials, options))).toMatch(/name that holds the server's SPN.*ip option/);
});

test.each([{ sec: 'ntlmssp' }, { sec: 'none' }, { cruid: 'ann' }])('a keytab does not go with %j', (options) => {
  expect(problemsOf(mount('files.example.net', { keytabFile }, options))).toContain("the share's keytab");
});

test('sec=krb5 warns only without a keytab', () => {
  expect(warningsOf(mount('files.example.net', { keytabFile }, { sec: 'krb5' }))).toEqual([]);
  expect(warningsOf(mountWith({ options: { sec: 'krb5' } }))).toEqual([expect.stringContaining('keytab')]);
});
