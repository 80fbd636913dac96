import { setTimeout as pause } from 'node:timers/promises';
import { domain, type HostName, start, stop } from '../../../lab';
import { newId } from '../../cluster/lab-cluster';
import { report as figure } from '../../cluster/traffic';
import { sh } from '../../support/lab';
import { eventually } from '../../support/wait';
import {
  cli,
  cluster,
  FLOATING_ADDRESS,
  get,
  json,
  NODE,
  HOSTS,
  NAME,
  NODES,
  ORIGIN,
  PATIENCE_MS,
  stack,
  STORE_UNIT,
  untilHealthy,
} from './setting';

const LONGEST_TRAFFIC_MS = 15 * 60_000;

const liveRelease = async () => (await sh(ORIGIN, `cat /opt/astro-cluster/origins/${NAME}-blog/current/id`)).trim();
const logins = (host: HostName) =>
  sh(host, 'journalctl --sync; journalctl -u ssh | grep -c "Accepted publickey for admin"').then(Number);

async function untilProtected() {
  const release = await liveRelease();
  await eventually(async () => {
    expect((await json('status')).report.clusters[0].sites).toMatchObject([{ release, isProtected: true }]);
  }, 2 * PATIENCE_MS);
}

async function sitemapPaths() {
  const { body } = await get(NODE, '/sitemap-0.xml');
  return [...body.matchAll(/<loc>(.*?)<\/loc>/g)].map(([, url]) => new URL(url!).pathname);
}

/** Asks every node for the paths in turn while the action runs, and returns what went wrong. */
async function failuresDuring(paths: string[], action: (oneRound: () => Promise<unknown>) => Promise<void>) {
  const failures: string[] = [];
  const turns = NODES.map(() => 0);
  let deadline = Date.now() + LONGEST_TRAFFIC_MS;
  const visitors = NODES.map(async (node, index) => {
    while (Date.now() < deadline) {
      const path = paths[turns[index]! % paths.length]!;
      const page = await get(node, path).catch((error: Error) => ({ status: error.message, body: '' }));
      if (page.status !== 200 || !page.body.includes('</html>')) failures.push(`${node} ${path}: ${page.status}`);
      turns[index]!++;
      await pause(150);
    }
  });
  const oneRound = () => {
    const goal = Math.max(...turns) + paths.length + 1;
    return eventually(() => expect(Math.min(...turns)).toBeGreaterThanOrEqual(goal), PATIENCE_MS);
  };
  try {
    await action(oneRound);
  } finally {
    deadline = 0;
    await Promise.all(visitors);
  }
  figure(`${failures.length} of ${turns.reduce((sum, each) => sum + each)} requests failed`);
  return failures;
}

export function cacheDrills() {
  test('each release is copied to every node, with no change to its plan', async () => {
    await untilProtected();
    const before = await liveRelease();
    expect(await stack.deploy(cluster({ EDITION: newId() }))).not.toMatch(/astro_cluster_web_.*Creat/);
    expect(await liveRelease()).not.toBe(before);
    await untilProtected();
    const copied = `/var/lib/astro-cluster-${NAME}-web/releases/origins/*/release/id`;
    for (const node of NODES) {
      expect(await sh(node, `cat ${copied}`)).toContain(await liveRelease());
      expect((await get(node, `/posts/4/?${newId()}`)).source).toBe('HIT front');
    }
  });

  test('status shows the whole cluster, with one login to each host', async () => {
    await untilHealthy();
    const path = `/probe/${newId()}`;
    for (const source of ['MISS origin', 'HIT front']) expect((await get(NODE, path)).source).toBe(source);
    const before = await Promise.all(HOSTS.map(logins));
    const { status, report } = await json('status');
    expect(await Promise.all(HOSTS.map(logins))).toEqual(before.map((count) => count + 1));

    expect(status).toBe(0);
    const [{ store, floatingAddresses, hitRatio, nodes }] = report.clusters;
    await sh(store[0], `systemctl is-active ${STORE_UNIT}`);
    await sh(floatingAddresses[0].holders[0], `ip -o address | grep ${FLOATING_ADDRESS}`);
    expect(report.hosts.find(({ host }: any) => host === NODE).mounts).toMatchObject([{ state: 'mounted' }]);
    expect(hitRatio).toBeGreaterThan(0);
    expect(hitRatio).toBeLessThan(1);
    expect(nodes[0].cacheBytes).toBeGreaterThan(20_000);
    expect(Math.round((Date.parse(nodes[0].certificates[0].expires) - Date.now()) / 86_400_000)).toBe(80);
    expect((await cli('status')).stdout).toMatch(
      new RegExp(`${NODE} +web +nginx[^]*blog +${ORIGIN} +${await liveRelease()}[^]*Hit ratio +\\d+%`),
    );
  });

  test('explain follows a page through the tiers, and purge takes it out of them all', async () => {
    const id = newId();
    const tiers = async () => (await json('explain', `/probe/${id}`)).report[0].nodes.map(({ tier }: any) => tier);
    expect(await tiers()).toEqual(['origin', 'store']);
    expect(await tiers()).toEqual(NODES.map(() => 'front'));
    const renders = async () => Number((await get(NODE, `/probe/${id}/count`)).body);
    expect(await renders()).toBe(1);
    for (const how of [[`/probe/${id}`], ['--prefix', `${domain}/probe/`]]) {
      const before = await renders();
      expect(await json('purge', ...how)).toMatchObject({ status: 0 });
      // The nodes renew it by themselves, so any tier may have the new copy.
      await tiers();
      expect(await renders()).toBeGreaterThan(before);
    }
    expect(await cli('explain', '/now')).toMatchObject({
      status: 2,
      stdout: expect.stringContaining('no lifetime'),
    });
  });

  test('between maintenance begin and end the origin reboots, and no request for the sitemap fails', async () => {
    const paths = await sitemapPaths();
    expect(await json('purge', '--site', 'blog')).toMatchObject({ status: 0 });
    const shortLived = `/probe/${newId()}?lifetime=3`;
    await get(NODE, shortLived);
    const { status, report } = await json('maintenance', 'begin');
    expect({ status, report }).toMatchObject({ status: 0, report: [{ proven: true, held: true, missing: [] }] });
    // This one is rendered on demand.
    expect(paths).toContain('/photo/');

    const failures = await failuresDuring(paths, async (oneRound) => {
      await stop(ORIGIN);
      const ending = json('maintenance', 'end');
      try {
        await oneRound();
        for (const node of NODES) expect((await get(node, '/gallery/77.svg')).status).toBe(200);
      } finally {
        await start(ORIGIN);
      }
      expect(await ending).toMatchObject({ status: 0, report: [{ resumed: true }] });
      await oneRound();
    });
    expect(failures).toEqual([]);
    await eventually(async () => expect((await get(NODE, shortLived)).source).toMatch(/^(MISS|REVALIDATED)/));
  });
}
