// The lab's cluster, monitored, through its whole life. Every host is hardened, and all but the web nodes are the oldest too.
import { rmSync } from 'node:fs';
import { type Host, Monitoring, type WebClusterProps } from '../../constructs';
import { bridgeAddress, coreHosts, reset } from '../../lab';
import { labCluster } from '../../stacks/lab';
import { mixedPages } from '../cluster/drills/setting';
import {
  addressHolder,
  expectNoTraces,
  get,
  NODES,
  otherThan,
  PATIENCE_MS,
  untilNodesShare,
} from '../cluster/lab-cluster';
import { Traffic, withoutFailures } from '../cluster/traffic';
import { sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { makeHardened, makeOldest } from './fixtures/kinds';

jest.setTimeout(1_200_000);

const HOSTS = coreHosts.map(({ name }) => name);
const stack = new TestStack('lab');

const cluster =
  (web: Partial<WebClusterProps> = {}): Build =>
  (scope) => {
    const made = labCluster(scope, { host: { firewall: 'ufw' }, web: { unlimitedAddresses: [bridgeAddress], ...web } });
    const prometheusHost = scope.node.findChild('storage-1') as Host;
    new Monitoring(scope, 'monitoring', { cluster: made.web, prometheusHost });
  };

const rules = () => Promise.all(HOSTS.map((host) => sh(host, 'ufw show added')));
let ownRules: string[];

beforeAll(async () => {
  await Promise.all(HOSTS.map((host) => reset(host)));
  await makeOldest(HOSTS.filter((host) => host !== 'web-1'));
  await Promise.all(HOSTS.map(makeHardened));
  ownRules = await rules();
});
afterAll(() => stack.dispose());

test.each(HOSTS)('%s is hardened', async (host) => {
  const state = await sh(
    host,
    'umask; ufw status verbose; for each in /tmp /var/tmp /dev/shm; do findmnt -no OPTIONS $each | tail -n 1; done',
  );
  expect(state).toMatch(/^0077\nStatus: active[^]*deny \(incoming\)[^]*(.*noexec.*\n){3}$/);
});

test('a web node of the oldest kind is refused before any host changes', async () => {
  const refusal = expect.stringMatching(/it runs ubuntu-22.04, whose nginx has no Lua module[^]*Upgrade it/);
  expect(await stack.tryDeploy(cluster())).toMatchObject({ status: 1, output: refusal });
  expect(await stack.cli('check')).toMatchObject({ status: 2, output: refusal });
  await expectNoTraces();
  expect(await rules()).toEqual(ownRules);

  rmSync(stack.statePath);
  await reset('web-2');
  await makeHardened('web-2');
});

test('check finds nothing, and the deploy leads to a cluster that serves', async () => {
  stack.synth(cluster());
  expect(await stack.cli('check')).toMatchObject({ status: 0 });
  // Both nodes at once, which takes half the time.
  await stack.deploy(cluster({ batchSize: 2 }));
  await untilNodesShare();
  await addressHolder();
  expect((await get('floating', '/now?uncrawled')).status).toBe(200);
});

test('a change rolls out, and no request fails', async () => {
  await withoutFailures(new Traffic([...NODES, 'floating'], mixedPages), () =>
    stack.deploy(cluster({ headers: { 'X-Drill': 'changed' } })),
  );
  for (const node of NODES) expect((await get(node, '/')).headers['x-drill']).toBe('changed');
});

// An emulated guest is slow to let us in while its neighbours are busy.
const patient = ['status', 'doctor', 'warm', 'purge --site blog'].map((command) => `${command} --timeout 3m`);
test.each(['check', 'drift', ...patient, 'drain web-1', 'undrain web-1'])(
  'astro-cluster %s succeeds',
  async (command) => {
    const { status, output } = await stack.cli(...command.split(' '));
    if (status !== 0) throw new Error(`It ended with status ${status}:\n${output}`);
  },
);

test('the old versions are what runs', async () => {
  expect(await sh('origin', 'nginx -v 2>&1')).toContain('nginx/1.18.');
  expect(await sh('storage-1', 'prometheus --version 2>&1')).toContain('version 2.24.');
});

test('the floating address moves when nginx stops, and back', async () => {
  const first = await addressHolder();
  for (const holder of [first, otherThan(first)]) {
    await sh(holder, 'systemctl stop nginx');
    await eventually(async () => expect(await addressHolder()).toBe(otherThan(holder)), PATIENCE_MS);
    await eventually(async () => expect((await get('floating', '/about/', 5000)).status).toBe(200), PATIENCE_MS);
    await sh(holder, 'systemctl start nginx');
  }
});

test("destroy leaves only the metrics database, and the firewalls have the administrator's rules again", async () => {
  await stack.destroy();
  expect(await stack.cli('data', 'delete', '/var/lib/astro-prometheus-lab-web', '--yes')).toMatchObject({ status: 0 });
  await expectNoTraces();
  expect(await rules()).toEqual(ownRules);
});
