import { cut, floating, heal, reboot, stop } from '../../../lab';
import { sh, succeeds } from '../../support/lab';
import { eventually } from '../../support/wait';
import { addressHolder, get, type Node, NODES, otherThan, PATIENCE_MS, STORE_UNIT, storeNode } from '../lab-cluster';
import { untilNodesShare } from '../lab-cluster';
import { report, Traffic, withoutFailures } from '../traffic';
import { mixedPages, newProbe, stack } from './setting';

const HEALTH = '/.astro-cluster/health';
const holdsAddress = (node: Node) => succeeds(node, `ip -o address show to ${floating.address} | grep .`);

export function floatingAddressDrills() {
  test.each([
    ['the plug is pulled', (node: Node) => stop(node)],
    // Without the signal's restart, which would race the election.
    ['nginx is killed', (node: Node) => sh(node, 'systemctl kill --signal KILL nginx; systemctl stop nginx')],
  ])('%s on the holder: the address moves', async (_, breakNode) => {
    const holder = await addressHolder();
    // A short timeout, so that the gap is the cluster's and not that of TCP's retries.
    const traffic = new Traffic(['floating'], [newProbe()], 500);
    try {
      await traffic.more(10);
      await breakNode(holder);
      await eventually(async () => expect(await holdsAddress(otherThan(holder))).toBe(true), PATIENCE_MS);
      await eventually(async () => expect((await get('floating', '/')).status).toBe(200), PATIENCE_MS);
      await traffic.more(10);
    } finally {
      await traffic.stop();
    }
    report(`no answer for ${traffic.longestGapSeconds} s`);
  });

  test('each node is drained and rebooted in turn: no request fails', async () => {
    const first = await addressHolder();
    await withoutFailures(new Traffic(['floating'], mixedPages), async (traffic) => {
      for (const node of [first, otherThan(first)]) {
        await traffic.more(3);
        expect(await stack.cli('drain', node)).toMatchObject({ status: 0 });
        expect((await stack.cli('drain', otherThan(node))).stderr).toContain('no healthy node');
        expect([await addressHolder(), await storeNode()]).toEqual([otherThan(node), otherThan(node)]);
        await traffic.more(3);
        await reboot(node);
        expect((await get(node, HEALTH)).status).toBe(503);
        expect(await stack.cli('undrain', node)).toMatchObject({ status: 0 });
        expect((await get(node, HEALTH)).status).toBe(200);
      }
    });
  });

  test('once a partition heals, one node holds the address and one store is active', async () => {
    // First only the elections are cut, so that both nodes win both.
    const rules = 'table inet split { chain in { type filter hook input priority 0; meta l4proto 112 drop; }; }';
    for (const node of NODES)
      await sh(node, 'command -v nft || apt-get install -qq --no-install-recommends nftables; nft -f -', rules);
    for (const node of NODES) {
      await eventually(async () => expect(await holdsAddress(node)).toBe(true), PATIENCE_MS);
      await eventually(() => sh(node, `systemctl is-active ${STORE_UNIT}`), PATIENCE_MS);
    }
    for (const node of NODES) await sh(node, 'nft delete table inet split');
    await storeNode();

    const holder = await addressHolder();
    await cut(holder);
    await eventually(async () => expect(await holdsAddress(otherThan(holder))).toBe(true), PATIENCE_MS);
    await heal(holder);
    await Promise.all([addressHolder(), storeNode()]);
    await untilNodesShare();
    await withoutFailures(new Traffic(['floating'], mixedPages), (traffic) => traffic.more(10));
  });
}
