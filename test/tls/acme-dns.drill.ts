import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { Certificate, ExternalOrigin, Secret, WebCluster } from '../../constructs';
import { hosts, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { Pebble, servedKey } from './fixtures/pebble';
import { Pki } from './fixtures/pki';

jest.setTimeout(400_000);

const [NODE, CA_HOST] = ['spare-5', 'spare-6'] as const;
const NAME_SERVER = hosts[CA_HOST].address;
const TSIG_SECRET = randomBytes(32).toString('base64');

const pki = new Pki();
const stack = new TestStack();
const ca = new Pebble(CA_HOST, pki);

const cluster =
  (secret: string, ...domains: string[]): Build =>
  (scope) => {
    const certificate = Certificate.fromAcme({
      directoryUrl: ca.directoryUrl,
      trustedCaFile: ca.trustedCaFile,
      email: 'admin@example.net',
      acceptTerms: true,
      dnsChallenge: {
        provider: 'rfc2136',
        secrets: { RFC2136_TSIG_SECRET: Secret.fromFile(pki.file(`${secret}\r\n\r\n`)) },
        environment: {
          RFC2136_NAMESERVER: NAME_SERVER,
          RFC2136_TSIG_KEY: 'acme',
          RFC2136_TSIG_ALGORITHM: 'hmac-sha256.',
          RFC2136_SEQUENCE_INTERVAL: '1',
        },
        resolvers: [NAME_SERVER],
      },
    });
    const web = new WebCluster(scope, 'web', { hosts: [labHost(scope, NODE)], certificate });
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: 'http://127.0.0.1:4321' });
    domains.forEach((domain, index) => web.addSite(`site-${index}`, { domains: [domain], origin, probePath: false }));
  };

/** example.net takes updates. example.org takes none, and points its challenges there. It is the CA's resolver too. */
async function startNameServer() {
  const zone = (more: string) => `$TTL 1\n@ SOA ns.example.net. admin 1 60 60 60 1\n@ NS ns.example.net.\n${more}\n`;
  const config = `options { directory "/var/cache/bind"; allow-recursion { any; }; notify no; dnssec-validation no; };
    zone "." { type primary; file "root"; };
    key acme { algorithm hmac-sha256; secret "${TSIG_SECRET}"; };
    zone example.net { type primary; file "net"; allow-update { key acme; }; };
    zone example.org { type primary; file "org"; };\n`;
  // Before the package, whose own configuration would ask the root servers.
  await sh(CA_HOST, 'mkdir -p /etc/bind /var/cache/bind && cat > /etc/bind/named.conf', config);
  await sh(CA_HOST, 'cat > /var/cache/bind/root', zone(`ns.example.net. A ${NAME_SERVER}`));
  await sh(CA_HOST, 'cat > /var/cache/bind/net', zone(`ns A ${NAME_SERVER}`));
  await sh(CA_HOST, 'cat > /var/cache/bind/org', zone('_acme-challenge CNAME delegated.example.net.'));
  await sh(CA_HOST, 'apt-get -qy -o Dpkg::Options::=--force-confold install bind9 && systemctl restart named');
  await sh(NODE, `echo '${NAME_SERVER} ns.example.net' >> /etc/hosts`);
}

beforeAll(async () => {
  await Promise.all([reset(NODE), reset(CA_HOST)]);
  await ca.start({ dnsServer: NAME_SERVER });
  await startNameServer();
});

afterAll(async () => {
  await Promise.all([remove(NODE), remove(CA_HOST)]);
  stack.dispose();
  pki.dispose();
});

test("wrong credentials fail the apply in the provider's words", async () => {
  const wrong = randomBytes(32).toString('base64');
  const { status, output } = await stack.tryDeploy(cluster(wrong, '*.example.net'));
  expect([status, output]).toEqual([1, expect.stringMatching(/rfc2136: [^]*check dnsChallenge/)]);
  expect(output).not.toContain(wrong);
});

test('a wildcard and its parent are issued, and the credentials are in one file of the node and nowhere else', async () => {
  const output = await stack.deploy(cluster(TSIG_SECRET, '*.example.net', 'example.net'));
  expect(await ca.verifiedSerial(NODE, 'any.example.net')).toBe(await ca.verifiedSerial(NODE, 'example.net'));

  expect(output + execFileSync('grep', ['-rah', '', stack.root], { maxBuffer: 2 ** 28 })).not.toContain(TSIG_SECRET);
  const holders = await sh(NODE, 'grep -rlFf - /etc /var /run /tmp /opt | xargs stat -c "%a %U %n"', TSIG_SECRET);
  expect(holders).toBe('600 astro-cluster-acme /etc/astro-cluster/acme/test-web/client/secrets/RFC2136_TSIG_SECRET\n');
  expect(await sh(NODE, 'journalctl --sync; journalctl')).not.toContain(TSIG_SECRET);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a site under the wildcard orders nothing', async () => {
  const before = await ca.verifiedSerial(NODE, 'example.net');
  await stack.deploy(cluster(TSIG_SECRET, '*.example.net', 'example.net', 'blog.example.net'));
  expect(await ca.verifiedSerial(NODE, 'blog.example.net')).toBe(before);
});

test('a zone that lego cannot change points its challenge to one that it can, and renew works by DNS too', async () => {
  await stack.deploy(cluster(TSIG_SECRET, '*.example.org'));
  const before = await servedKey(NODE, 'any.example.org');
  expect(await stack.cli('renew')).toMatchObject({ status: 0 });
  await ca.verifiedSerial(NODE, 'any.example.org');
  expect(await servedKey(NODE, 'any.example.org')).not.toBe(before);
});
