import { join } from 'node:path';
import { TerraformLocal, Token } from 'cdktf';
import * as today from '../../constructs';
import { hosts, paths, remove, reset } from '../../lab';
import { firstRelease } from '../support/first-release';
import { sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { Pebble } from './fixtures/pebble';
import { Pki } from './fixtures/pki';

jest.setTimeout(400_000);

const [NODE, CA_HOST] = ['spare-5', 'spare-6'] as const;
const [BLOG, SHOP, NEWS] = ['blog.example.net', 'shop.example.net', 'news.example.net'];

const pki = new Pki();
const stack = new TestStack();
const ca = new Pebble(CA_HOST, pki);

/** Each site has a certificate of its own. The shop's name is a token. */
const cluster =
  (sites: Record<string, string[]>, library = today): Build =>
  (scope) => {
    const { Certificate, ExternalOrigin, Host, WebCluster } = library;
    const { directoryUrl, trustedCaFile } = ca;
    const shop = Token.asString(new TerraformLocal(scope, 'shop', SHOP).expression);
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: 'http://127.0.0.1:4321' });
    const { identityFile, knownHosts: knownHostsFile } = paths;
    const { sshPort: port, address: clusterAddress } = hosts[NODE];
    const login = { address: '127.0.0.1', port, clusterAddress, user: 'admin', identityFile, knownHostsFile };
    const web = new WebCluster(scope, 'web', { hosts: [new Host(scope, NODE, login)] });
    for (const [id, domains] of Object.entries(sites)) {
      web.addSite(id, {
        domains: domains.map((domain) => (domain === SHOP ? shop : domain)),
        certificate: Certificate.fromAcme({ directoryUrl, trustedCaFile, email: 'a@example.net', acceptTerms: true }),
        origin,
        probePath: false,
      });
    }
  };

const served = async () => [
  await ca.verifiedSerial(NODE, BLOG),
  await ca.verifiedSerial(NODE, SHOP),
  await ca.issued(),
];

beforeAll(async () => {
  await Promise.all([reset(NODE), reset(CA_HOST)]);
  await sh(NODE, 'mount -t tmpfs -o noexec tmpfs /tmp && echo "Defaults umask=0077" > /etc/sudoers.d/umask');
  expect(await sh(NODE, 'runuser -u admin -- sudo sh -c "umask; ! command -v curl"')).toBe('0077\n');
  await ca.start();
  await ca.point({ [BLOG]: NODE, [SHOP]: NODE });
});

afterAll(async () => {
  await Promise.all([remove(NODE), remove(CA_HOST)]);
  stack.dispose();
  pki.dispose();
});

test("the first release's keys are replaced once, and a token that is made anew changes nothing", async () => {
  const sites = { blog: [BLOG], shop: [SHOP] };
  await stack.deploy(cluster(sites, firstRelease(join(stack.root, 'released'))));
  expect((await served())[2]).toBe(2);

  await stack.deploy(cluster(sites));
  expect((await served())[2]).toBe(4);
  expect((await stack.plan(cluster(sites))).status).toBe(0);
});

test("renaming sites orders nothing, also where one takes the other's name", async () => {
  const before = await served();
  await stack.deploy(cluster({ journal: [BLOG], blog: [SHOP] }));
  expect(await served()).toEqual(before);
  expect(await sh(NODE, 'ls /var/lib/astro-cluster-acme')).toBe('test-web-blog\ntest-web-journal\n');
  expect((await stack.cli('drift')).status).toBe(0);
});

test('a site that is renamed and gains a name keeps its certificate while the CA refuses', async () => {
  await ca.point({ [BLOG]: NODE, [SHOP]: NODE, [NEWS]: CA_HOST });
  const before = await served();
  expect((await stack.tryDeploy(cluster({ paper: [BLOG, NEWS], blog: [SHOP] }))).output).toContain('acme:error');
  expect(await served()).toEqual(before);
});

test('an order of 100 names is issued by a CA that takes a second over each', async () => {
  const domains = Array.from({ length: 100 }, (_, index) => `site-${index}.example.net`);
  await ca.start({ slow: true });
  await ca.point(Object.fromEntries(domains.map((domain) => [domain, NODE])));
  const started = Date.now();
  await stack.deploy(cluster({ many: domains }));
  console.log(`The deploy that ordered 100 names took ${Math.round((Date.now() - started) / 1000)} s`);
  expect(await ca.verifiedSerial(NODE, domains[99])).toBe(await ca.verifiedSerial(NODE, domains[0]));
}, 1_800_000);
