import { join } from 'node:path';
import { Duration } from '../../constructs';
import { bridgeAddress, coreHosts, cut, heal, reset } from '../../lab';
import { labCluster } from '../../stacks/lab';
import { release } from '../support/first-release';
import { sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { fetchedBy, mixedPages } from './drills/setting';
import { addressHolder, expectNoTraces, get, NODES, PATIENCE_MS, storeNode, untilNodesShare } from './lab-cluster';
import { type Expected, Traffic, withoutFailures } from './traffic';

jest.setTimeout(2_400_000);

async function moveStoreToSecondNode() {
  await sh('web-1', 'systemctl stop astro-failover-lab-web');
  await eventually(async () => expect(await storeNode()).toBe('web-2'), PATIENCE_MS);
  await sh('web-1', 'systemctl start astro-failover-lab-web');
}

describe.each(['0.2.0', '0.1.0'] as const)('from %s', (version) => {
  const stack = new TestStack('lab');
  const checkout = join(stack.root, 'released');
  const released = release(version, checkout);

  const before: Build = (scope) =>
    jest.requireActual(join(checkout, 'stacks/lab')).labCluster(scope, {
      web: { cacheLifetime: released.Duration.seconds(3), unlimitedAddresses: [bridgeAddress], batchSize: 2 },
    });
  /** The user's project stays as it was. Only the library is new. */
  const after: Build = (scope) =>
    labCluster(scope, {
      origin: { project: join(checkout, 'lab/site') },
      web: { cacheLifetime: Duration.seconds(3), unlimitedAddresses: [bridgeAddress] },
    });

  const addresses = async () => (await stack.terraform(['state', 'list'])).stdout.trim().split('\n');
  const remountRun = (flag: string) => Promise.all(NODES.map((node) => sh(node, `mount -o remount,${flag} /run`)));
  let oldAddresses: string[];
  let stored: Expected[];

  beforeAll(async () => {
    await Promise.all(coreHosts.map(({ name }) => reset(name)));
    // That release ran a script from there.
    if (version === '0.1.0') await remountRun('exec');
    await stack.deploy(before);
    // The store is then on the node that is upgraded last. From the other release, it is on whichever won.
    if (version === '0.2.0') await moveStoreToSecondNode();
    await untilNodesShare();
    stored = await fetchedBy('web-1');
    oldAddresses = await addresses();
  });
  afterAll(() => stack.dispose());

  test('check finds nothing in the way of the upgrade', async () => {
    stack.synth(after);
    expect(await stack.cli('check')).toMatchObject({ status: 0 });
  });

  test('the upgrade rolls out, and from the last release no request fails', async () => {
    // As the changelog says, a miss that a worker of 0.1.0 has in hand fails once that release's sockets are gone.
    if (version === '0.1.0') await stack.deploy(after);
    else await withoutFailures(new Traffic([...NODES, 'floating'], mixedPages), () => stack.deploy(after));
    await remountRun('noexec');
    await untilNodesShare();
    await addressHolder();
  });

  test('no resource address is lost, nothing is left to do, and nothing has drifted', async () => {
    expect(oldAddresses).not.toEqual([]);
    expect(await addresses()).toEqual(expect.arrayContaining(oldAddresses));
    expect((await stack.plan(after)).status).toBe(0);
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test('with the origin cut off, the other node serves what that release stored on the share', async () => {
    await cut('origin');
    try {
      for (const { path, text } of stored) {
        expect(await get('web-2', path)).toMatchObject({
          status: 200,
          body: text,
          source: expect.stringContaining('store'),
        });
      }
    } finally {
      await heal('origin');
    }
  });

  test('destroy takes off what either release put on the hosts', async () => {
    await stack.destroy();
    await expectNoTraces();
  });
});
