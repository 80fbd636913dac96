import { join } from 'node:path';
import { type HostName, remove, reset } from '../../lab';
import { captureBetween, plainHttpIn } from '../support/capture';
import { release } from '../support/first-release';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { cluster, expectLinksWork, withPosts } from './setting';

jest.setTimeout(900_000);

const ALL = ['spare-1', 'spare-2', 'spare-14'] as const;
const [ORIGIN, ...NODES] = ALL;

afterAll(() => Promise.all(ALL.map(remove)));

describe.each([NODES[1], ORIGIN] as HostName[])('an upgrade from 0.2.0 that skips %s', (skipped) => {
  const stack = new TestStack();
  const from = join(stack.root, 'released');
  release('0.2.0', from);
  const upgraded = cluster(ORIGIN, NODES, { project: `${from}/lab/site` });

  beforeAll(async () => {
    await Promise.all(ALL.map((name) => reset(name)));
    await stack.deploy(cluster(ORIGIN, NODES, { from }));
    await expectLinksWork(NODES);
  });
  afterAll(() => stack.dispose());

  test('fails no post, and the skipped host goes on serving', async () => {
    process.env.ASTRO_CLUSTER_SKIP_HOSTS = skipped;
    await withPosts(NODES, () => stack.deploy(upgraded)).finally(() => delete process.env.ASTRO_CLUSTER_SKIP_HOSTS);
    await expectLinksWork(NODES);
  });

  test('the deploy that catches it up fails none either, and leaves no plain link', async () => {
    await withPosts(NODES, () => stack.deploy(upgraded));
    expect(plainHttpIn(await captureBetween(ALL, () => expectLinksWork(NODES)))).toEqual([]);
    for (const host of ALL) expect(await sh(host, "find /opt /var/lib -path '*astro*/link/plain'")).toBe('');
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test('after a rollback, the release that 0.2.0 built invalidates over the link too', async () => {
    expect(await stack.cli('rollback')).toMatchObject({ status: 0 });
    expect(plainHttpIn(await captureBetween(ALL, () => expectLinksWork(NODES)))).toEqual([]);
  });
});
