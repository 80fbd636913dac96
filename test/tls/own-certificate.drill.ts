import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Certificate, ExternalOrigin, Secret, WebCluster } from '../../constructs';
import { remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { Pebble } from './fixtures/pebble';
import { type Pair, Pki } from './fixtures/pki';

jest.setTimeout(400_000);

const HOST = 'spare-3';
const DOMAIN = 'blog.example.net';

const pki = new Pki();
const stack = new TestStack();
const root = pki.issue('Root');
const issuer = pki.issue('Intermediate', { issuer: root });
const issue = () => pki.issue('site', { names: ['*.example.net'], issuer });
const [first, second] = [issue(), issue()];

const cluster =
  (certificate: Certificate): Build =>
  (scope) => {
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: 'http://127.0.0.1:4321' });
    const web = new WebCluster(scope, 'web', { hosts: [labHost(scope, HOST)], certificate });
    web.addSite('blog', { domains: [DOMAIN], origin, probePath: false });
  };

/** As a client that trusts only the root sees it. */
async function expectServed({ certificate }: Pair) {
  const client = `openssl s_client -connect 127.0.0.1:443 -servername ${DOMAIN} -verify_return_error`;
  const served = await sh(HOST, `cat > /run/root.pem; ${client} -CAfile /run/root.pem`, root.certificate);
  expect(new X509Certificate(served).serialNumber).toBe(new X509Certificate(certificate).serialNumber);
}

beforeAll(() => reset(HOST));
afterAll(async () => {
  await remove(HOST);
  stack.dispose();
  pki.dispose();
});

test('a combined file from Windows is served, and its key is in one file that only root can read', async () => {
  const text = `\uFEFFBag Attributes\n${issuer.certificate}Key Attributes\n${first.key}${first.certificate}`;
  const chainFile = pki.file(text.replaceAll('\n', '\r\n'));
  const output = await stack.deploy(cluster(Certificate.fromFiles({ chainFile })));
  await expectServed(first);

  const keyLine = first.key.split('\n')[2]!;
  expect(output + readFileSync(stack.statePath, 'utf8')).not.toContain(keyLine);
  const holders = await sh(HOST, 'grep -rlFf - /etc /var /run /tmp /opt | xargs stat -c "%a %U %n"', keyLine);
  expect(holders).toBe('600 root /etc/astro-cluster/tls/test-web/key.pem\n');
});

test('a wrong key that synth could not read is refused on the host, and the right one takes over', async () => {
  const chainFile = pki.file(second.certificate + issuer.certificate);
  const build = cluster(Certificate.fromFiles({ chainFile, key: Secret.fromEnv('SITE_KEY', { version: '2' }) }));

  const refused = await stack.tryDeploy(build, { SITE_KEY: first.key });
  expect(refused).toMatchObject({ status: 1, output: expect.stringContaining('is not the key of its certificate') });
  expect(refused.output).not.toContain('changing ');
  await expectServed(first);

  await stack.deploy(build, { SITE_KEY: second.key });
  await expectServed(second);
});

test('it is served until a move to ACME has succeeded, on one node without a share, and destroy leaves no key', async () => {
  const ca = new Pebble(HOST, pki);
  const { directoryUrl, trustedCaFile } = ca;
  const build = cluster(
    Certificate.fromAcme({ directoryUrl, trustedCaFile, email: 'a@example.net', acceptTerms: true }),
  );

  expect((await stack.tryDeploy(build)).output).toMatch(/the CA gave no certificate[^]*connection refused/);
  await expectServed(second);

  await ca.start();
  await ca.point({ [DOMAIN]: HOST });
  await stack.deploy(build);
  await ca.verifiedSerial(HOST, DOMAIN);
  expect((await stack.cli('drift')).status).toBe(0);

  await stack.destroy();
  expect(
    await sh(HOST, 'find /etc /opt /var/lib -path "*astro*" ! -path "/var/lib/astro-cluster*/software*" -type f'),
  ).toBe('');
  expect(await sh(HOST, 'getent passwd')).not.toContain('astro-cluster-acme');
});
