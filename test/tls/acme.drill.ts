import { Certificate, ExternalOrigin, SambaShare, Secret, WebCluster } from '../../constructs';
import { cut, heal, type HostName, hosts, reboot, remove, reset, start, stop } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { Pebble } from './fixtures/pebble';
import { Pki } from './fixtures/pki';

jest.setTimeout(900_000);

const CA_HOST = 'spare-3';
const NODES = ['web-1', 'web-2'] as const;
const [BLOG, SHOP] = ['blog.example.net', 'xn--bcher-kva.example.net'];
const UNIT = 'astro-acme-test-web';

const pki = new Pki();
const stack = new TestStack();
const password = Secret.fromFile(pki.file('the password of the share'));
const staging = new Pebble(CA_HOST, pki, 14_000);
const production = new Pebble(CA_HOST, pki, 14_001);

const cluster =
  ({ directoryUrl, trustedCaFile }: Pebble, ...domains: string[]): Build =>
  (scope) => {
    const web = new WebCluster(scope, 'web', {
      hosts: NODES.map((node) => labHost(scope, node)),
      share: new SambaShare(scope, 'cache', { hosts: [labHost(scope, 'storage-1')], password }),
      certificate: Certificate.fromAcme({ directoryUrl, trustedCaFile, email: 'admin@example.net', acceptTerms: true }),
    });
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: `http://${hosts[CA_HOST].address}:4321` });
    domains.forEach((domain, index) => web.addSite(`site-${index}`, { domains: [domain], origin, probePath: false }));
  };

/** The serial number of the valid certificate that both nodes present. */
async function commonSerial(ca: Pebble, domain: string) {
  const serial = await ca.verifiedSerial('web-1', domain);
  expect(await ca.verifiedSerial('web-2', domain)).toBe(serial);
  return serial;
}

/** Restarts a unit with a drop-in that lasts until the node reboots. */
function restartWith(node: HostName, unit: string, dropIn: string) {
  const folder = `/run/systemd/system/${unit}.d`;
  const restart = `systemctl daemon-reload && systemctl restart --no-block ${unit}`;
  return sh(node, `mkdir ${folder} && cat > ${folder}/drill.conf && ${restart}`, dropIn);
}

/** Starts a round of the timer that has read today's files, and lasts until somebody else asks for one. */
async function startLingeringRound(node: HostName) {
  const asked = `pgrep -fx "systemctl [a-z]*start ${UNIT}.service"`;
  await restartWith(
    node,
    `${UNIT}.service`,
    `[Service]\nExecStartPost=+/bin/sh -c 'mkdir /run/lingered || exit 0; until ${asked}; do sleep 1; done'\n`,
  );
  await eventually(() => sh(node, 'test -d /run/lingered'));
}

beforeAll(async () => {
  await Promise.all([...NODES, 'storage-1' as const, CA_HOST as const].map((host) => reset(host)));
  await staging.start();
});

afterAll(async () => {
  try {
    await Promise.all([heal('storage-1'), start('web-2')]);
    await stack.destroy();
  } finally {
    await remove(CA_HOST);
    stack.dispose();
    pki.dispose();
  }
});

test('the first deploy gets one certificate for both nodes, though the challenge reaches the one that does not order', async () => {
  await staging.point({ [BLOG]: 'web-1' });
  await stack.deploy(cluster(staging, BLOG));
  await commonSerial(staging, BLOG);
  expect(await staging.issued()).toBe(1);
  expect((await stack.plan(cluster(staging, BLOG))).status).toBe(0);
});

test("a refused name fails the apply in the CA's words, and the next deploy orders it", async () => {
  const before = await commonSerial(staging, BLOG);
  const build = cluster(staging, BLOG, 'bücher.example.net');
  await staging.point({ [BLOG]: 'web-1', [SHOP]: 'storage-1' });
  expect(await stack.tryDeploy(build)).toMatchObject({
    status: 1,
    output: expect.stringContaining('urn:ietf:params:acme:error:connection'),
  });
  expect(await commonSerial(staging, BLOG)).toBe(before);

  await staging.point({ [BLOG]: 'web-1', [SHOP]: 'web-2' });
  await stack.deploy(build);
  expect(await commonSerial(staging, SHOP)).toBe(await commonSerial(staging, BLOG));
  expect(await staging.issued()).toBe(2);
});

test('a node restarts with its certificate while the share is silent', async () => {
  const before = await commonSerial(staging, BLOG);
  await cut('storage-1');
  await eventually(async () => expect(await succeeds('web-2', `systemctl start ${UNIT}`)).toBe(false));
  expect(await sh('web-2', `journalctl --sync; journalctl -u ${UNIT}`)).toContain('cannot be used');
  await reboot('web-1');
  await eventually(async () => expect(await commonSerial(staging, BLOG)).toBe(before));

  await heal('storage-1');
  for (const node of NODES) await eventually(() => sh(node, `systemctl start ${UNIT}`), 180_000);
});

test('another directory orders anew, also during a round, and a renewal reaches a node that was down for it', async () => {
  await production.start({ lifetimeSeconds: 300 });
  await production.point({ [BLOG]: 'web-1' });
  await startLingeringRound('web-1');
  await stack.deploy(cluster(production, BLOG));
  await commonSerial(production, BLOG);

  await stop('web-2');
  // From here on it has another root, so only a renewed certificate verifies.
  await production.start();
  await restartWith('web-1', `${UNIT}.timer`, '[Timer]\nOnUnitInactiveSec=10s\nRandomizedDelaySec=0\nAccuracySec=1s\n');
  await eventually(() => production.verifiedSerial('web-1', BLOG), 360_000);

  await start('web-2');
  await eventually(() => commonSerial(production, BLOG), 480_000);
  expect(await production.issued()).toBe(2);
});
