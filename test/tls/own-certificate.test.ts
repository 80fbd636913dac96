import { createPrivateKey, X509Certificate } from 'node:crypto';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { Certificate, Deployment, Host, Secret } from '../../constructs';
import { ENCODINGS, followAdvice, readAtApply } from '../support/saved-files';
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
const keyOf = (certificate: Certificate) => certificate.install(use).before[0]!.files![1]!.secret!;
const der = (pem: string) => new X509Certificate(pem).raw;
const pkcs7 = (...flags: string[]) => pki.openssl('crl2pkcs7', '-nocrl', '-certfile', pki.file(chain), ...flags);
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
  ['trust settings', pki.openssl('x509', '-in', pki.file(chain), '-addtrust', 'serverAuth') + middle.certificate],
])('a chain with %s is read', (_, text) => {
  expect(plannedChain(files(text, leaf.key))).toBe(chain);
});

test('a binary file that is cut short anywhere is refused', () => {
  const whole = der(leaf.certificate);
  fc.assert(
    fc.property(fc.nat(whole.length - 1), (length) => {
      expect(problemsIn(files(whole.subarray(0, length), leaf.key), use)).toEqual([
        expect.stringContaining('cannot be read as a certificate'),
      ]);
    }),
    { seed: 5, numRuns: 50 },
  );
});

test('a certificate is refused without its issuer, which may be the root of a private CA', () => {
  const direct = pki.issue('site', { names, issuer: root });
  for (const alone of [direct.certificate, der(direct.certificate)]) {
    expect(problemsIn(files(alone, direct.key), use)).toEqual([expect.stringContaining('its issuer, "CN=Root"')]);
  }
  expect(problemsIn(files(direct.certificate + root.certificate, direct.key), use)).toEqual([]);
  expect(problemsIn(files(chain, leaf.key), use)).toEqual([]);
});

test.each(Object.entries(ENCODINGS))('a key with CRLF, in %s, reaches nginx as synth read it', (_, encode) => {
  const text = leaf.key.replaceAll('\n', '\r\n');
  const certificate = files(chain, encode(text));
  expect(problemsIn(certificate, use)).toEqual([]);
  expect([keyOf(certificate).read(), readAtApply(keyOf(certificate).reference)]).toEqual([text.trim(), text.trim()]);
});

describe('the advised command gives a file that is taken', () => {
  const typed = 'some words';
  const key = createPrivateKey(leaf.key);
  const locked = { cipher: 'aes-256-cbc', passphrase: typed };
  const pfx = (...flags: string[]) =>
    pki.openssl('pkcs12', '-export', '-in', pki.file(chain + leaf.key), '-passout', `pass:${typed}`, ...flags);
  const PASTED = 'PEM that is indented or on one line';
  const pasted = (text: string) => [
    [PASTED, text.replace(/^/gm, '  ')],
    [PASTED, text.replaceAll('\n', ' ')],
    [PASTED, JSON.stringify({ text })],
  ];

  function converted(certificate: Certificate, content: string | Buffer, kind: string) {
    const problems = problemsIn(certificate, use);
    expect(problems).toEqual([expect.stringContaining('cannot be read as')]);
    const line = problems[0].split('\n').find((each) => each.trim().startsWith(`${kind}:`));
    const file = pki.file(content);
    followAdvice(line.replace(kind, 'Convert it'), file, { typed });
    return readFileSync(`${file}.pem`);
  }

  test.each([
    ['PFX', pfx()],
    ['PFX with RC2, as older Windows exports it', pfx('-legacy')],
  ])('%s', (_, content) => {
    for (const certificate of [files(content), files(chain, content)]) {
      const site = files(converted(certificate, content, 'PFX'));
      expect([problemsIn(site, use), plannedChain(site)]).toEqual([[], chain]);
    }
  });

  test.each([
    ['PKCS#7', pkcs7()],
    ['PKCS#7', String(pkcs7()).replaceAll('PKCS7', 'CERTIFICATE').replaceAll('\n', '\r\n')],
    ['PKCS#7 in DER', pkcs7('-outform', 'DER')],
    ...pasted(chain),
  ])('a chain as %s: %#', (kind, content) => {
    expect(plannedChain(files(converted(files(content, leaf.key), content, kind), leaf.key))).toBe(chain);
  });

  test.each([
    ...[
      key.export({ type: 'pkcs8', format: 'pem', ...locked }),
      chain + String(key.export({ type: 'sec1', format: 'pem', ...locked })),
      key.export({ type: 'pkcs8', format: 'der' }),
      key.export({ type: 'sec1', format: 'der' }),
      key.export({ type: 'pkcs8', format: 'der', ...locked }),
    ].map((content) => ['A key in DER, or with a passphrase', content]),
    ...pasted(leaf.key),
  ])('%s: %#', (kind, content) => {
    expect(problemsIn(files(chain, converted(files(chain, content), content, kind)), use)).toEqual([]);
  });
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
  const issued = (options: object) => {
    const pair = pki.issue('site', { names, issuer: middle, ...options });
    return files(pair.certificate + middle.certificate + pair.key);
  };
  const underExpiredIssuer = () => {
    const issuer = pki.issue('Old', { days: [-9, -1] });
    const pair = pki.issue('site', { names, issuer });
    return files(pair.certificate + issuer.certificate, pair.key);
  };

  test.each<[string, () => Certificate]>([
    ['is not the key of this certificate', () => files(chain, other.key)],
    ['Its PEM blocks are: CERTIFICATE.', () => files(chain)],
    ['It has no PEM block', () => files(chain, der(leaf.certificate))],
    ['are: OPENSSH PRIVATE KEY', () => files(chain, leaf.key.replaceAll('PRIVATE', 'OPENSSH PRIVATE'))],
    ['cannot be read as a private key', () => files(chain, leaf.key.replace(keyBody, ''))],
    ['has only 1024 bits', () => issued({ rsaBits: 1024 })],
    ['which expired at', () => issued({ days: [-9, -1] })],
    ['is not valid until', () => issued({ days: [1, 9] })],
    ['has an issuer, "CN=Old", that expired at', underExpiredIssuer],
    [
      'lacks the certificate of its issuer',
      () => files(Buffer.concat([leaf, middle].map((pair) => der(pair.certificate))), leaf.key),
    ],
    ['are: CERTIFICATE REQUEST', () => files(pki.openssl('req', '-new', '-key', pki.file(leaf.key), '-subj', '/CN=x'))],
    ['are: PRIVATE KEY', () => files(leaf.key)],
    ['cannot be read as a certificate', () => files(chain.slice(0, -80), leaf.key)],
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
