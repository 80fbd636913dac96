import { join } from 'node:path';
import * as today from '../../constructs';
import { type HostName, hosts, paths, remove, reset } from '../../lab';
import { release } from '../support/first-release';
import { sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { Pebble, servedKey } from './fixtures/pebble';
import { Pki } from './fixtures/pki';

jest.setTimeout(2_400_000);

const [FIRST, SECOND, STORAGE, CA_HOST] = ['guest-2', 'guest-3', 'spare-3', 'spare-4'] as const;
const NODES = [FIRST, SECOND];
const BLOG = 'blog.example.net';

const pki = new Pki();
const stack = new TestStack();
const ca = new Pebble(CA_HOST, pki);
const password = pki.file('the password of the share');

const cluster =
  ({ Certificate, ExternalOrigin, Host, SambaShare, Secret, WebCluster }: typeof today): Build =>
  (scope) => {
    const { directoryUrl, trustedCaFile } = ca;
    const login = { address: '127.0.0.1', identityFile: paths.identityFile, knownHostsFile: paths.knownHosts };
    const host = (name: HostName) =>
      new Host(scope, name, { ...login, user: 'root', port: hosts[name].sshPort, clusterAddress: hosts[name].address });
    const web = new WebCluster(scope, 'web', {
      hosts: NODES.map(host),
      share: new SambaShare(scope, 'cache', { hosts: [host(STORAGE)], password: Secret.fromFile(password) }),
      certificate: Certificate.fromAcme({ directoryUrl, trustedCaFile, email: 'admin@example.net', acceptTerms: true }),
    });
    // Certificates need no origin, so nothing listens there.
    const origin = new ExternalOrigin(scope, 'origin', { url: `http://${hosts[CA_HOST].address}:4321` });
    web.addSite('blog', { domains: [BLOG], origin, probePath: false });
  };

const keysOnShare = () => sh(STORAGE, "grep -rl --exclude='*.deb' 'PRIVATE KEY' /srv || true");

/** Asks both nodes over HTTPS, as a client that trusts only the CA, and notes each answer in /run/answers. */
async function startVisitors() {
  const visit = (node: HostName) =>
    `curl -sS -m 60 --cacert /run/ca.pem --connect-to ::${hosts[node].address}: https://${BLOG}/.astro-cluster/health`;
  await sh(CA_HOST, 'cat > /run/ca.pem', await ca.root());
  await sh(
    CA_HOST,
    'cat > /run/visit',
    `while sleep 0.5; do ${NODES.map(visit).join('; ')}; done >> /run/answers 2>&1`,
  );
  await sh(CA_HOST, 'systemd-run -u visitors sh /run/visit');
}

beforeAll(async () => {
  await Promise.all([...NODES, STORAGE, CA_HOST].map((host) => reset(host)));
  await ca.start();
  await ca.point({ [BLOG]: SECOND });
  await stack.deploy(cluster(release('0.2.0', join(stack.root, 'released'))));
});

afterAll(async () => {
  if (!process.env.KEEP) await Promise.all([...NODES, STORAGE, CA_HOST].map((host) => remove(host)));
  stack.dispose();
  pki.dispose();
});

test('the upgrade replaces the key and takes it off the share, with a node skipped at first, and fails no request', async () => {
  const exposed = await servedKey(FIRST, BLOG);
  expect(await keysOnShare()).toContain('astro-cluster.certificates');
  await startVisitors();

  // The challenge reaches the node of 0.2.0, which passes it on.
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = SECOND;
  await stack.deploy(cluster(today), { ASTRO_CLUSTER_SKIP_HOSTS: SECOND });
  delete process.env.ASTRO_CLUSTER_SKIP_HOSTS;
  expect(await servedKey(FIRST, BLOG)).not.toBe(exposed);
  await sh(SECOND, 'systemctl start astro-acme-test-web');
  expect([await servedKey(SECOND, BLOG), await keysOnShare()]).toEqual([exposed, expect.stringContaining('.pem')]);

  await stack.deploy(cluster(today));
  await ca.commonSerial(NODES, BLOG);
  expect(await servedKey(SECOND, BLOG)).not.toBe(exposed);
  expect([await keysOnShare(), await ca.issued()]).toEqual(['', 2]);

  const answers = (await sh(CA_HOST, 'systemctl stop visitors; cat /run/answers')).trimEnd().split('\n');
  console.log(`${answers.length} requests were made during the upgrade`);
  expect(new Set(answers)).toEqual(new Set(['ok']));
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});
