// A site goes from one host to several and back, under visitors, and everyone stays signed in.
import { join } from 'node:path';
import { AstroOrigin } from '../../constructs';
import { type HostName, remove, reset, type SpareName, stop } from '../../lab';
import { expectLinksWork } from '../link/setting';
import { hostsOf } from '../network/setting';
import { sh, succeeds } from '../support/lab';
import { NOBODY, Shopper } from '../support/shopper';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { cluster, Doors, originProps, pool, whileShopping } from './fixtures/pool';

jest.setTimeout(900_000);

const ALL = ['origin', 'spare-10', 'spare-11', 'spare-12'] as const;
const [NEWCOMER, FIRST, SECOND, NODE] = ALL;
const [stack, doors] = [new TestStack(), new Doors()];
const door = doors.to(NODE);
const regular = new Shopper(door);

async function members() {
  const found: HostName[] = [];
  for (const host of ALL) if (await succeeds(host, 'pgrep -x etcd')) found.push(host);
  return found;
}

async function change(build: Build) {
  await whileShopping(door, () => stack.deploy(build));
  expect((await regular.look()).basket).toBe('ada has [tea]');
  expect(await stack.cli('doctor')).toMatchObject({ status: 0 });
}

beforeAll(async () => {
  await Promise.all(ALL.map((name) => reset(name)));
  await doors.open([NODE]);
  await stack.deploy(pool([FIRST], [NODE]));
  await regular.signIn();
  await regular.add('tea');
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([doors.close(), stop(NEWCOMER), ...ALL.slice(1).map((name) => remove(name as SpareName))]);
});

test('one host needs no daemon, and cannot become several while it has files, or all at once', async () => {
  expect(await members()).toEqual([]);
  expect(await stack.tryDeploy(pool([NEWCOMER, SECOND], [NODE]))).toMatchObject({
    status: 1,
    output: expect.stringContaining('so its sessions would be lost'),
  });
  const file = join('/var/lib/astro-test-shop', 'orders.db');
  await sh(FIRST, `touch ${file}`);
  expect(await stack.tryDeploy(pool([FIRST, SECOND], [NODE]))).toMatchObject({
    status: 1,
    output: expect.stringContaining(file),
  });
  await sh(FIRST, `rm ${file}`);
});

test('a second host', async () => {
  await change(pool([FIRST, SECOND], [NODE]));
  expect(await members()).toEqual([FIRST, SECOND, NODE]);
});

test('a store without a quorum holds up no deploy, and the loss of two members undoes no logout', async () => {
  const unit = 'astro-sessions-test-shop';
  const leaving = new Shopper(door);
  await leaving.signIn();
  const { cookie } = leaving;
  await sh(NODE, `systemctl stop ${unit}`);
  await eventually(async () => expect((await leaving.signOut()).status).toBe(303));

  await sh(SECOND, `systemctl kill --signal STOP ${unit}`);
  const output = await stack.deploy(pool([FIRST, SECOND], [NODE], { keepReleases: 4 }));
  expect(output).toContain('has no quorum. It is left as it is');

  for (const host of [FIRST, SECOND])
    await sh(host, `systemctl kill --signal KILL ${unit}; systemctl stop ${unit}; rm -r /var/lib/${unit}/*`);
  await sh(NODE, `systemctl start ${unit}`);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ output: expect.stringContaining('are signed out') });
  expect(await leaving.look(cookie)).toMatchObject({ status: 200, basket: NOBODY });
  await regular.signIn();
  await regular.add('tea');
});

test("a third, which takes the web node's place in the store", async () => {
  await change(pool([NEWCOMER, FIRST, SECOND], [NODE]));
  expect(await members()).toEqual([NEWCOMER, FIRST, SECOND]);
  expect(await sh(NODE, 'ls /var/lib | grep astro-sessions; true')).toBe('');
});

test('back to one, which is not the one that it began on', async () => {
  await change(pool([SECOND], [NODE]));
  expect(await members()).toEqual([]);
  await expectLinksWork([NODE]);
});

const twoOrigins: Build = (scope) => {
  const origin = (id: string, host: HostName) =>
    new AstroOrigin(scope, id, { host: hostsOf(scope)(host), ...originProps() });
  cluster(scope, [NODE], [origin('shop', SECOND), origin('shop-b', NEWCOMER)]);
};

test('two origins of one project are as one with two hosts', async () => {
  await change(twoOrigins);
  expect(await members()).toEqual([NEWCOMER, SECOND, NODE]);
  // The origins take turns.
  await expectLinksWork([NODE]);
  await expectLinksWork([NODE]);
});

test('destroy keeps the sessions, and the next deploy has them again', async () => {
  await stack.destroy();
  for (const host of ALL)
    expect(await sh(host, "find /etc /opt /var/lib -maxdepth 4 -name '*astro-sessions*'")).toBe('');
  await stack.deploy(twoOrigins);
  expect((await regular.look()).basket).toBe('ada has [tea]');
});
