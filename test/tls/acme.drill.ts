import { Certificate, ExternalOrigin, WebCluster } from '../../constructs';
import { DEFAULTS } from '../../constructs/web/web-cluster-props';
import { type HostName, hosts, remove, reset, start, stop } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { Pebble, servedKey } from './fixtures/pebble';
import { Pki } from './fixtures/pki';

jest.setTimeout(600_000);

const [FIRST, SECOND, THIRD, CA_HOST] = ['spare-5', 'spare-6', 'spare-15', 'spare-16'] as const;
const [BLOG, SHOP] = ['blog.example.net', 'xn--bcher-kva.example.net'];
const UNIT = 'astro-acme-test-web';
const STATE = '/var/lib/astro-cluster-acme/test-web';

const pki = new Pki();
const stack = new TestStack();
const staging = new Pebble(CA_HOST, pki, 14_000);
const ca = new Pebble(CA_HOST, pki, 14_001);
let nodes: HostName[] = [FIRST, SECOND];

const cluster =
  ({ directoryUrl, trustedCaFile }: Pebble, ...domains: string[]): Build =>
  (scope) => {
    const web = new WebCluster(scope, 'web', {
      hosts: nodes.map((node) => labHost(scope, node)),
      certificate: Certificate.fromAcme({ directoryUrl, trustedCaFile, email: 'admin@example.net', acceptTerms: true }),
    });
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: `http://${hosts[CA_HOST].address}:4321` });
    domains.forEach((domain, index) => web.addSite(`site-${index}`, { domains: [domain], origin, probePath: false }));
  };

/** Gives every node a six-day certificate with a day left, as if renewals had failed. */
async function makeOverdue() {
  const { certificate, key } = pki.issue('old', { names: [BLOG], days: [-5, 1] });
  const replace = `{ head -n 1 certificate.pem; cat; } > /run/old && tee offer.pem < /run/old > certificate.pem`;
  for (const node of nodes) await sh(node, `systemctl stop ${UNIT}.timer ${UNIT}.quick.timer`);
  for (const node of nodes) await sh(node, `cd ${STATE} && ${replace} && systemctl reload nginx`, certificate + key);
}

beforeAll(async () => {
  await Promise.all([FIRST, SECOND, THIRD, CA_HOST].map((host) => reset(host)));
  await staging.start();
});

afterAll(async () => {
  if (!process.env.KEEP) await Promise.all([FIRST, SECOND, THIRD, CA_HOST].map((host) => remove(host)));
  stack.dispose();
  pki.dispose();
});

test('two nodes without a share get one certificate, though the challenge reaches the one that does not order', async () => {
  await staging.point({ [BLOG]: FIRST });
  await stack.deploy(cluster(staging, BLOG));
  await staging.commonSerial(nodes, BLOG);
  expect(await staging.issued()).toBe(1);
  expect((await stack.plan(cluster(staging, BLOG))).status).toBe(0);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('neither a host without a key nor another user of a node gets the key', async () => {
  const name = 'test-web.link.invalid';
  const offer = `--connect-to ::${hosts[FIRST].address}:${DEFAULTS.peerPort} https://${name}/.astro-cluster/acme/test-web/offer.pem`;
  expect(await sh(SECOND, `curl -s --config $(cat /etc/astro-cluster/acme/test-web/link) ${offer}`)).toContain('KEY');
  expect(await sh(CA_HOST, `curl -sk ${offer} || true`)).toBe('');
  expect(await sh(SECOND, `runuser -u guest -- cat ${STATE}/offer.pem ${STATE}/certificate.pem || true`)).toBe('');
});

test("a refused name fails the apply in the CA's words, and the next deploy orders it", async () => {
  const before = await staging.commonSerial(nodes, BLOG);
  const build = cluster(staging, BLOG, 'bücher.example.net');
  await staging.point({ [BLOG]: FIRST, [SHOP]: CA_HOST });
  expect(await stack.tryDeploy(build)).toMatchObject({
    status: 1,
    output: expect.stringContaining('urn:ietf:params:acme:error:connection'),
  });
  expect(await staging.commonSerial(nodes, BLOG)).toBe(before);

  await staging.point({ [BLOG]: FIRST, [SHOP]: SECOND });
  await stack.deploy(build);
  expect(await staging.commonSerial(nodes, SHOP)).toBe(await staging.commonSerial(nodes, BLOG));
  expect(await staging.issued()).toBe(2);
});

test('a deploy to another directory lets an order that is under way finish, and then orders anew', async () => {
  await ca.start();
  await ca.point({ [BLOG]: FIRST, [SHOP]: FIRST });
  const heldBack = '#!/bin/sh\nuntil [ -e /run/go-on ]; do sleep 0.2; done\nexec /usr/bin/lego "$@"\n';
  await sh(FIRST, 'install /dev/stdin /usr/local/bin/lego', heldBack);
  await sh(FIRST, `systemctl start ${UNIT}; touch ${STATE}/asked-to-renew; systemctl start --no-block ${UNIT}`);
  await eventually(() => sh(FIRST, 'pgrep -f "/usr/local/bin/[l]ego"'));

  const deployed = stack.deploy(cluster(ca, BLOG));
  await eventually(() => sh(FIRST, `test -e ${STATE}/asked-to-fetch`), 180_000);
  await sh(FIRST, 'touch /run/go-on; rm /usr/local/bin/lego');
  await deployed;
  await ca.commonSerial(nodes, BLOG);
  expect([await staging.issued(), await ca.issued()]).toEqual([3, 1]);
});

test('a node that joins, and one that is rebuilt, take the certificate from the others', async () => {
  const before = await ca.commonSerial(nodes, BLOG);
  nodes = [...nodes, THIRD];
  await stack.deploy(cluster(ca, BLOG));
  expect(await ca.commonSerial(nodes, BLOG)).toBe(before);

  await reset(FIRST);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  expect(await ca.commonSerial(nodes, BLOG)).toBe(before);
});

test('renew gives every node a new key at once, and one that was down takes it as it boots', async () => {
  const leaked = await servedKey(FIRST, BLOG);
  expect(await stack.cli('renew')).toMatchObject({ status: 0, stdout: expect.stringContaining(nodes.join(', ')) });
  await ca.commonSerial(nodes, BLOG);
  expect(await servedKey(FIRST, BLOG)).not.toBe(leaked);

  await ca.point({ [BLOG]: SECOND });
  await stop(FIRST);
  const { status, stdout } = await stack.cli('renew', '--site', 'site-0', '--json', '--timeout', '5s');
  expect([status, JSON.parse(stdout).renewed]).toMatchObject([
    2,
    [{ servedBy: [SECOND, THIRD], errors: [{ host: FIRST }] }],
  ]);
  await start(FIRST);
  await eventually(() => ca.commonSerial(nodes, BLOG));
  expect(await ca.issued()).toBe(3);
});

test("a renewal that the CA refuses fails in the CA's words, and leaves the certificate", async () => {
  const before = await ca.commonSerial(nodes, BLOG);
  await ca.point({ [BLOG]: CA_HOST });
  expect(await stack.cli('renew')).toMatchObject({ status: 1, stdout: expect.stringContaining('acme:error') });
  expect(await ca.commonSerial(nodes, BLOG)).toBe(before);
  await ca.point({ [BLOG]: FIRST });
});

test('drift objects to a renewal that is overdue, and a repair makes it', async () => {
  await makeOverdue();
  expect(await stack.cli('drift')).toMatchObject({ status: 2, stdout: expect.stringContaining('renewal is overdue') });
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  await ca.commonSerial(nodes, BLOG);
});

test('of three nodes that find a renewal due at the same moment, one orders', async () => {
  const before = await ca.issued();
  await makeOverdue();
  await Promise.all(nodes.map((node) => sh(node, `systemctl start ${UNIT}`)));
  await eventually(() => ca.commonSerial(nodes, BLOG));
  expect(await ca.issued()).toBe(before + 1);
});

test('destroy leaves no key and no unit', async () => {
  await stack.destroy();
  for (const node of nodes) {
    expect(await succeeds(node, `test -e ${STATE}`)).toBe(false);
    expect(await sh(node, "find /etc/systemd /run -name 'astro-acme-*'")).toBe('');
  }
});
