import { ExternalOrigin, SambaShare, Secret, WebCluster } from '../../constructs';
import { hosts, remove, reset, start, stop } from '../../lab';
import { hostsOf, ORIGIN_PORT, startOrigin, theHolderOf } from '../network/setting';
import { sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';

jest.setTimeout(2_400_000);

const NODES = ['guest-3', 'guest-4'] as const;
const [AHEAD, BEHIND] = NODES;
/** It has the share, and the origin too. */
const SERVER = 'spare-16';
const ADDRESS = '192.0.2.114';
const PATIENCE_MS = 300_000;

const stack = new TestStack('drill');

function cluster(password: string, sites: string[], edition = 'one'): Build {
  process.env.DRILL_PASSWORD = password;
  return (scope) => {
    const host = hostsOf(scope);
    const share = new SambaShare(scope, 'cache', { hosts: [host(SERVER)], password: Secret.fromEnv('DRILL_PASSWORD') });
    const web = new WebCluster(scope, 'web', {
      hosts: NODES.map(host),
      share,
      floatingAddresses: [ADDRESS],
      headers: { 'X-Edition': edition },
    });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${hosts[SERVER].address}:${ORIGIN_PORT}` });
    for (const name of sites) web.addSite(name, { domains: [`${name}.example.net`], origin });
  };
}

async function skipping<T>(name: string, action: () => Promise<T>) {
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = name;
  try {
    return await action();
  } finally {
    delete process.env.ASTRO_CLUSTER_SKIP_HOSTS;
  }
}

const page = (address: string, site: string) =>
  sh(SERVER, `wget -qSO- --tries 1 --timeout 60 --header 'Host: ${site}.example.net' http://${address}/ 2>&1`);
const hasMount = (node: (typeof NODES)[number]) => succeeds(node, "grep ' cifs ' /proc/mounts");
const runsStore = (node: (typeof NODES)[number]) => succeeds(node, 'systemctl is-active astro-store-drill-web');

beforeAll(async () => {
  await Promise.all(([...NODES, SERVER] as const).map((name) => reset(name)));
  await startOrigin(SERVER);
  await stack.deploy(cluster('first', ['blog']));
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(([...NODES, SERVER] as const).map(remove));
});

test('a node that returns with an old password and without a new site breaks nothing, and is caught up', async () => {
  await stop(BEHIND);
  await skipping(BEHIND, () => stack.deploy(cluster('second', ['blog', 'shop'])));
  await start(BEHIND);
  await eventually(
    () => sh(BEHIND, "journalctl -b -u 'astro-failover-*' | grep -F 'VRRP_Script(address_check) succeeded'"),
    PATIENCE_MS,
  );
  await eventually(() => sh(BEHIND, "journalctl -b | grep -F 'mount error(13)'"), PATIENCE_MS);

  expect(await theHolderOf(ADDRESS, NODES)).toBe(AHEAD);
  expect(await Promise.all([hasMount(AHEAD), runsStore(AHEAD), runsStore(BEHIND)])).toEqual([true, true, false]);
  expect(await page(ADDRESS, 'shop')).toContain('hello');
  expect(await page(hosts[BEHIND].address, 'blog')).toContain('hello');

  expect(await stack.deploy(cluster('second', ['blog', 'shop']))).toContain(`${AHEAD}: deployed: 0 of`);
  expect(await hasMount(BEHIND)).toBe(true);
  expect(await page(hosts[BEHIND].address, 'shop')).toContain('hello');
});

test('while the share is down and skipped, the sites change and its mounts do not', async () => {
  await sh(SERVER, 'systemctl stop smbd');
  await skipping(SERVER, async () => {
    const refused = await stack.tryDeploy(cluster('third', ['blog', 'shop']));
    expect(refused).toMatchObject({ status: 1, output: expect.stringContaining('cannot be tried while') });
    expect(await stack.deploy(cluster('second', ['blog', 'shop'], 'two'))).toContain(
      'is left as it is, and not proven',
    );
  });
  for (const node of NODES) expect(await page(hosts[node].address, 'shop')).toContain('X-Edition: two');
});
