import { TerraformVariable, Token } from 'cdktf';
import { type AcmeCertificateProps, Certificate, ExternalOrigin, Host, Secret, WebCluster } from '../../constructs';
import type { CertificateUse } from '../../constructs/tls/source';
import { synth } from '../support/stack';
import { problemsIn, useOn } from './fixtures/use';

const props = { directoryUrl: 'https://ca.example.net/dir', email: 'admin@example.net', acceptTerms: true } as const;
const acme = (overrides: object = {}) => Certificate.fromAcme({ ...props, ...overrides });

const dns = (overrides: object = {}) => acme({ dnsChallenge: { provider: 'rfc2136', ...overrides } });

test('several nodes need no share', () => {
  expect(problemsIn(acme(), useOn(2))).toEqual([]);
});

test.each<[object, string]>([
  [{ provider: 'cloudflare' }, "the distribution's lego does not have"],
  [{ provider: 'manual' }, "the distribution's lego does not have"],
  [{ secrets: { RFC2136_TSIG_SECRET: 'hunter2' } }, 'is not a Secret'],
  [{ secrets: { RFC2136_TSIG_SECRET: undefined } }, 'is not a Secret'],
  [{ secrets: { RFC2136_TSIG_SECRET: Secret.fromEnv('ASTRO_CLUSTER_UNSET') } }, 'is missing or empty'],
  [{ secrets: { A_B: Secret.fromEnv('PATH') }, environment: { A_B: 'x' } }, 'is in both'],
  [{ environment: { '../A_B': 'x' } }, "is not one of lego's"],
  [{ environment: { PATH: '/tmp' } }, "is not one of lego's"],
  [{ environment: { A_B: 'two\nlines' } }, 'control character'],
  [{ resolvers: ['ns.example.net'] }, 'is not an IP address'],
])('a DNS challenge is refused: %#', (overrides, fault) => {
  const problems = problemsIn(dns(overrides), useOn(1));
  expect(problems).toEqual([expect.stringContaining(fault)]);
  expect(problems[0]).not.toContain('hunter2');
});

test('a wildcard stands for the names that it covers, however many', () => {
  const covered = Array.from({ length: 101 }, (_, index) => `site-${index}.example.net`);
  const use = useOn(1, { domains: [...covered, '*.example.net', 'example.net', 'a.b.example.net', '*.b.example.org'] });
  expect(problemsIn(dns(), use)).toEqual([]);
  expect(dns().install(use).after[0]!.settings!.order).toEqual([
    props.directoryUrl,
    ...['example.net', '*.example.net', '*.b.example.org', 'a.b.example.net'],
  ]);
});

test.each<[keyof AcmeCertificateProps, unknown]>([
  ['acceptTerms', undefined],
  ['acceptTerms', 'false'],
  ['directoryUrl', undefined],
  ['directoryUrl', 'http://ca.example.net/dir'],
  ['email', undefined],
  ['email', '../admin@example.net'],
  ['trustedCaFile', __filename],
])('%s may not be %s', (prop, value) => {
  expect(problemsIn(acme({ [prop]: value }), useOn(1))).toEqual([expect.stringMatching(`^${prop} is `)]);
});

test.each([
  [['*.example.net'], 'Set dnsChallenge'],
  [['192.0.2.1'], 'is not a name'],
  [Array.from({ length: 101 }, (_, index) => `site-${index}.example.net`), 'is over 100 names'],
])('names that cannot be ordered are refused: %#', (domains, fault) => {
  expect(problemsIn(acme(), useOn(1, { domains }))).toEqual([expect.stringContaining(fault)]);
});

test('other names or another directory make a new order, and nothing else does', () => {
  const order = (certificate: Certificate, use: Partial<CertificateUse>) =>
    certificate.install(useOn(1, use)).after[0]!.settings!.order;
  const domains = ['a.example.net', 'b.example.net'];
  const first = order(acme(), { domains });

  expect(order(acme({ email: 'other@example.net' }), { domains: [...domains].reverse() })).toEqual(first);
  expect(order(acme(), { domains: [...domains, 'c.example.net'] })).not.toEqual(first);
  expect(order(acme({ directoryUrl: 'https://ca.example.net/staging' }), { domains })).not.toEqual(first);
});

test('an unrelated edit changes nothing where names are tokens', () => {
  const stackAfter = (unrelatedTokens: number) =>
    synth((stack) => {
      const domains = ['first', 'second'].map((name) => {
        for (let count = 0; count < unrelatedTokens; count++) Token.asString({ count });
        return new TerraformVariable(stack, name, { type: 'string' }).stringValue;
      });
      const hosts = [new Host(stack, 'web-1', { address: '192.0.2.1' })];
      const origin = new ExternalOrigin(stack, 'origin', { url: 'http://192.0.2.2' });
      new WebCluster(stack, 'web', { hosts, certificate: acme() }).addSite('blog', { domains, origin });
    }).locals;

  expect(stackAfter(700)).toEqual(stackAfter(0));
});
