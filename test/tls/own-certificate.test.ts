import { createPrivateKey } from 'node:crypto';
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { Certificate, Deployment, Host, Secret } from '../../constructs';
import { TestStack } from '../support/stack';
import { Pki } from './fixtures/pki';
import { problemsIn, useOn } from './fixtures/use';

const pki = new Pki();
afterAll(() => pki.dispose());

const root = pki.issue('Root');
const middle = pki.issue('Intermediate', { issuer: root });
const names = ['blog.example.net', '*.shop.example.net', 'xn--bcher-kva.example.net'];
const leaf = pki.issue('common.example.net', { names, issuer: middle });
const other = pki.issue('other', { names, issuer: middle });
const chain = leaf.certificate + middle.certificate;
const use = useOn(1);

function files(chainText: string | Buffer, key?: string | Buffer) {
  return Certificate.fromFiles({
    chainFile: pki.file(chainText),
    key: key === undefined ? undefined : Secret.fromFile(pki.file(key)),
  });
}
const plannedChain = (certificate: Certificate) => certificate.install(use).before[0]!.files![0]!.content;
const keyBody = leaf.key.split('\n')[2]!;

test('however the blocks are ordered, wrapped and surrounded, the plan has the same chain', () => {
  const blocks = [leaf.certificate, middle.certificate, root.certificate, leaf.key, middle.certificate];
  const note = fc.constantFrom('', '\n', 'Bag Attributes\n    friendlyName: Bücher\nsubject=CN = x\n', '# 2026\n');
  const saved = fc.record({
    order: fc.shuffledSubarray(blocks, { minLength: blocks.length }),
    notes: fc.array(note, { minLength: blocks.length, maxLength: blocks.length }),
    bom: fc.constantFrom('', '\uFEFF'),
    newline: fc.constantFrom('\n', '\r\n', ' \n'),
    finalNewline: fc.boolean(),
  });
  fc.assert(
    fc.property(saved, ({ order, notes, bom, newline, finalNewline }) => {
      const text = bom + order.map((block, index) => notes[index] + block).join('');
      const certificate = files((finalNewline ? text : text.trimEnd()).replaceAll('\n', newline));
      expect(problemsIn(certificate, use)).toEqual([]);
      expect(plannedChain(certificate)).toBe(chain + root.certificate);
    }),
    { seed: 5, numRuns: 40 },
  );
});

test.each([
  ['UTF-16', Buffer.from(`\uFEFF${chain}`, 'utf16le')],
  ['Latin-1 text above', Buffer.from(`Bücher\n${chain}`, 'latin1')],
  ['no line break between two blocks', leaf.certificate.trimEnd() + middle.certificate],
  ['indented lines', chain.replace(/^/gm, '  ')],
])('a chain with %s is read', (_, text) => {
  expect(plannedChain(files(text, leaf.key))).toBe(chain);
});

test('a self-signed certificate from `openssl req`, with a traditional RSA key, is taken', () => {
  const [key, names] = [pki.file(pki.openssl('genrsa', '-traditional')), 'subjectAltName=DNS:blog.example.net'];
  const chainFile = pki.file(pki.openssl('req', '-x509', '-key', key, '-subj', '/CN=x', '-addext', names));
  expect(problemsIn(Certificate.fromFiles({ chainFile, key: Secret.fromFile(key) }), use)).toEqual([]);
});

test('the key of a combined file is nowhere in the synthesized folder', () => {
  const stack = new TestStack();
  const json = stack.synth((scope) => {
    const hosts = [new Host(scope, 'web', { address: '192.0.2.1' })];
    const { before } = files(leaf.key + chain).install({ ...use, hosts });
    Deployment.of(scope).assign({ role: 'web', hosts, parts: () => before });
  });
  const everything = execFileSync('grep', ['-rh', '', stack.root], { encoding: 'utf8' });
  stack.dispose();
  expect(JSON.stringify(json)).toContain(leaf.certificate.split('\n')[1]);
  expect(everything).toContain(leaf.certificate.split('\n')[1]);
  expect(everything).not.toContain(keyBody);
});

test.each([
  ['blog.example.net', true],
  ['a.shop.example.net', true],
  ['*.shop.example.net', true],
  ['xn--bcher-kva.example.net', true],
  ['xn--bcher-kva.shop.example.net', true],
  ['${TfToken[TOKEN.1]}', true],
  ['shop.example.net', false],
  ['a.b.shop.example.net', false],
  ['*.example.net', false],
  ['*.blog.example.net', false],
  ['xn--mller-kva.example.net', false],
  ['common.example.net', false],
])('whether it covers %s: %s', (domain, covered) => {
  expect(problemsIn(files(chain, leaf.key), { ...use, domains: [domain] })).toEqual(
    covered ? [] : [expect.stringContaining(`does not cover ${domain}: it is for ${names.join(', ')}`)],
  );
});

describe('a fault is named, alone, and never quotes the key', () => {
  const key = createPrivateKey(leaf.key);
  const encrypted = (type: 'pkcs8' | 'sec1') =>
    key.export({ type, format: 'pem', cipher: 'aes-256-cbc', passphrase: 'words' });
  const pfx = () => pki.openssl('pkcs12', '-export', '-in', pki.file(chain + leaf.key), '-passout', 'pass:');
  const issued = (options: object) => {
    const pair = pki.issue('site', { names, issuer: middle, ...options });
    return files(pair.certificate + pair.key);
  };
  const underExpiredIssuer = () => {
    const issuer = pki.issue('Old', { days: [-9, -1] });
    const pair = pki.issue('site', { names, issuer });
    return files(pair.certificate + issuer.certificate, pair.key);
  };

  test.each<[string, () => Certificate]>([
    ['is not the key of this certificate', () => files(chain, other.key)],
    ['is encrypted', () => files(chain, encrypted('pkcs8'))],
    ['is encrypted', () => files(chain + String(encrypted('sec1')))],
    ['is DER or PFX, not PEM', () => files(chain, key.export({ type: 'pkcs8', format: 'der' }))],
    ['is DER or PFX, not PEM', () => files(chain, pfx())],
    ['is not UTF-8 text', () => files(chain, Buffer.from(`\uFEFF${leaf.key}`, 'utf16le'))],
    ['holds no private key', () => files(chain)],
    ['OpenSSL cannot read', () => files(chain, leaf.key.replaceAll('\n', '\\n'))],
    ['has only 1024 bits', () => issued({ rsaBits: 1024 })],
    ['which expired at', () => issued({ days: [-9, -1] })],
    ['is not valid until', () => issued({ days: [1, 9] })],
    ['has an issuer, "CN=Old", that expired at', underExpiredIssuer],
    ['is DER, not PEM', () => files(pki.openssl('x509', '-in', pki.file(chain), '-outform', 'DER'), leaf.key)],
    ['such as PFX', () => files(pfx())],
    ['is PKCS#7', () => files(pki.openssl('crl2pkcs7', '-nocrl', '-certfile', pki.file(chain)), leaf.key)],
    ['is a request', () => files(pki.openssl('req', '-new', '-key', pki.file(leaf.key), '-subj', '/CN=x'))],
    ['holds a key and no certificate', () => files(leaf.key)],
    ['cut short in certificate 2', () => files(chain.slice(0, -80), leaf.key)],
    ["has 2 servers' certificates", () => files(chain + other.certificate, leaf.key)],
    ["has no server's certificate", () => files(middle.certificate + root.certificate, leaf.key)],
    ['not in the server\'s chain, "CN=Root"', () => files(leaf.certificate + root.certificate, leaf.key)],
    ['cannot be read (ENOENT)', () => Certificate.fromFiles({ chainFile: `${pki.folder}/missing` })],
    ['is not a path', () => Certificate.fromFiles({ chainFile: chain + leaf.key })],
    ['is not a Secret', () => Certificate.fromFiles({ chainFile: pki.file(chain), key: leaf.key as never })],
    ['the key itself', () => Certificate.fromFiles({ chainFile: pki.file(chain), key: Secret.fromEnv(leaf.key) })],
  ])('%s', (fault, make) => {
    const problems = problemsIn(make(), use);
    expect(problems).toEqual([expect.stringContaining(fault)]);
    expect(problems[0]).not.toContain(keyBody);
  });
});

test('a key with a version need not be there at synth', () => {
  const key = Secret.fromEnv('ASTRO_CLUSTER_UNSET_KEY', { version: '1' });
  expect(problemsIn(Certificate.fromFiles({ chainFile: pki.file(chain), key }), use)).toEqual([]);
});
