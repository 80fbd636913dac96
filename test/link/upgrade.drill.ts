import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { type HostName, remove, reset } from '../../lab';
import { captureBetween, plainHttpIn } from '../support/capture';
import { release } from '../support/first-release';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { cluster, expectLinksWork, invalidate, post } from './setting';

jest.setTimeout(900_000);

const ALL = ['spare-1', 'spare-2', 'spare-14'] as const;
const [ORIGIN, ...NODES] = ALL;
const PAUSE_MS = 200;
const MAX_ROUNDS = 3000;

/** Posts a form and an invalidation to each node in turn during the action, and requires that none fails. */
async function withPosts(action: () => Promise<unknown>) {
  const answers: string[] = [];
  let isOver = false;
  const posting = (async () => {
    for (let round = 0; !isOver && round < MAX_ROUNDS; round++, await pause(PAUSE_MS)) {
      const node = NODES[round % 2]!;
      const statuses = [(await post(node, 'hello')).status, (await invalidate(node, 'topic:any')).status];
      answers.push(`${statuses.join(' ')} from ${node} at ${new Date().toISOString()}`);
    }
  })();
  await action().finally(() => ((isOver = true), posting));
  process.stderr.write(`figure: ${2 * answers.length} posts\n`);
  expect(answers.filter((answer) => !answer.startsWith('200 204'))).toEqual([]);
}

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
    await withPosts(() => stack.deploy(upgraded)).finally(() => delete process.env.ASTRO_CLUSTER_SKIP_HOSTS);
    await expectLinksWork(NODES);
  });

  test('the deploy that catches it up fails none either, and leaves no plain link', async () => {
    await withPosts(() => stack.deploy(upgraded));
    expect(plainHttpIn(await captureBetween(ALL, () => expectLinksWork(NODES)))).toEqual([]);
    for (const host of ALL) expect(await sh(host, "find /opt /var/lib -path '*astro*/link/plain'")).toBe('');
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test('after a rollback, the release that 0.2.0 built invalidates over the link too', async () => {
    expect(await stack.cli('rollback')).toMatchObject({ status: 0 });
    expect(plainHttpIn(await captureBetween(ALL, () => expectLinksWork(NODES)))).toEqual([]);
  });
});
