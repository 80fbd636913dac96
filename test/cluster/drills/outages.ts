import { fileOf } from '../../../cli/hosts/cache-files';
import { cut, domain, heal, start, stop } from '../../../lab';
import { sh } from '../../support/lab';
import { eventually } from '../../support/wait';
import { get, MOUNT_POINT, NODES, ORIGIN_UNIT, otherThan, PATIENCE_MS, storeNode } from '../lab-cluster';
import { type Node, untilNodesShare, untilOnShare } from '../lab-cluster';
import { report, Traffic, withoutFailures, withResponsesInFlight } from '../traffic';
import { fetchedBy, mixedPages, newProbe } from './setting';

const stopOrigin = () => sh('origin', `systemctl stop ${ORIGIN_UNIT}`);
const stopShare = () => sh('storage-1', 'systemctl stop smbd');

async function makeOriginAnswer500() {
  await stopOrigin();
  const config = 'pid /run/broken.pid; events {} http { server { listen 4321; return 500; } }';
  await sh('origin', 'cat > /run/broken.conf && nginx -c /run/broken.conf >/dev/null 2>&1', config);
}

/** Pages that only this node and the share have. */
async function sharedBy(node: Node) {
  const pages = await fetchedBy(node);
  await untilOnShare(pages.map(({ path }) => path));
  return pages;
}

/** Goes on until the pages have been served stale, and then for two more rounds. */
async function throughStaleness(traffic: Traffic, path: string) {
  for (const node of NODES) {
    await eventually(async () => expect((await get(node, path)).source).toMatch(/^STALE/), PATIENCE_MS);
  }
  await traffic.more(12);
}

export function outageDrills() {
  test.each([
    ['stopped', stopOrigin],
    ['silent', () => cut('origin')],
    ['answering 500', makeOriginAnswer500],
  ])('origin %s: every node serves what any node has fetched', async (_, breakOrigin) => {
    const busy = await sharedBy('web-1');
    await withoutFailures(new Traffic(NODES, busy), async (traffic) => {
      const onlyOnOne = [...(await sharedBy('web-1')), ...(await sharedBy('web-2'))];
      await breakOrigin();
      await throughStaleness(traffic, busy[0]!.path);
      await withoutFailures(new Traffic(NODES, onlyOnOne), (second) => second.more(onlyOnOne.length));
    });
  });

  test("origin down and a node's local cache wiped: that node serves the pages", async () => {
    const pages = await sharedBy('web-2');
    await stopOrigin();
    await withoutFailures(new Traffic(['web-2'], pages), async (traffic) => {
      await sh('web-2', 'find /var/cache/astro-cluster-lab-web -type f -delete');
      await traffic.more(24);
    });
    // A worker may have had those files open, so once more with nothing in memory either.
    await sh('web-2', 'systemctl stop nginx; rm -r /var/cache/astro-cluster-lab-web/*; systemctl start nginx');
    await withoutFailures(new Traffic(['web-2'], pages), (traffic) => traffic.more(pages.length));
  });

  test('200 concurrent requests for a cold page, over both nodes: one reaches the origin', async () => {
    const { path, text } = newProbe();
    const answers = await Promise.all(
      Array.from({ length: 200 }, (_, index) => get(NODES[index % 2]!, `${path}?delay=3000`)),
    );
    expect(answers.filter(({ status, body }) => status === 200 && body.includes(text))).toHaveLength(200);
    expect((await get('web-1', `${path}/count`)).body.trim()).toBe('1');
  });

  test('a copy that is open on the share when it is renewed is replaced, and not lost', async () => {
    const [node, path] = [await storeNode(), `${newProbe().path}?lifetime=1`];
    const name = `lab-web/${fileOf(`blog http://${domain}${path}`)}`;
    await get(node, path);
    await untilOnShare([path]);
    const stored = () => sh('storage-1', `cat /srv/samba/lab-cache/${name}`);
    const before = await stored();
    const renew = `curl -s -D - -o /dev/null -H 'Host: ${domain}' 'http://127.0.0.1${path}' | grep -qi 'tier: origin'`;
    await sh(node, `exec 3<${MOUNT_POINT}/${name}; for _ in $(seq 100); do ${renew} && break; done; sleep 1`);
    await eventually(async () => expect(await stored()).not.toBe(before));
  });

  test.each([
    ['stopped', stopShare],
    ['silent', () => cut('storage-1')],
  ])('share %s: no request fails, and the store returns unaided', async (_, breakShare) => {
    const hit = [newProbe()];
    const hits = async () => {
      const traffic = new Traffic(NODES, hit);
      await withoutFailures(traffic, () => traffic.more(30));
    };
    await hits();
    await withoutFailures(new Traffic(NODES, mixedPages), async (traffic) => {
      await withResponsesInFlight(NODES, breakShare);
      await hits();
      await traffic.more(45);
      await heal('storage-1');
      await sh('storage-1', 'systemctl start smbd');
      const healed = Date.now();
      await untilNodesShare();
      report(`shared again ${(Date.now() - healed) / 1000} s after the share's return`);
    });
  });

  test('share and origin both down: each node serves what it holds', async () => {
    const pages = await sharedBy('web-1');
    for (const { path } of pages) await get('web-2', path);
    await withoutFailures(new Traffic(NODES, pages), async (traffic) => {
      await Promise.all([cut('storage-1'), stopOrigin()]);
      await throughStaleness(traffic, pages[0]!.path);
    });
  });

  test("origin down and the store's node dead: the other node serves its pages", async () => {
    const active = await storeNode();
    const survivor = otherThan(active);
    const pages = await sharedBy(active);
    await stopOrigin();
    await stop(active);
    const died = Date.now();
    const { path } = pages.at(-1)!;
    await eventually(async () => expect((await get(survivor, path)).status).toBe(200), PATIENCE_MS);
    report(`served ${(Date.now() - died) / 1000} s after the plug was pulled`);
    await withoutFailures(new Traffic([survivor], pages), (traffic) => traffic.more(pages.length));
  });

  test('a node boots while the share is down: it serves, and mounts once the share returns', async () => {
    await Promise.all([cut('storage-1'), stop('web-2')]);
    await start('web-2');
    await withoutFailures(new Traffic(['web-2'], mixedPages), async (traffic) => {
      await traffic.more(30);
      await heal('storage-1');
      await eventually(() => sh('web-2', `sleep 1; grep ' ${MOUNT_POINT} cifs ' /proc/mounts`), PATIENCE_MS);
      await untilNodesShare();
    });
  });
}
