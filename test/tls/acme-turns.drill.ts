import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { addNode, at, bundle, held, issue, letCaIssue, orders, read, round, SHARED, write } from './fixtures/nodes';

const [fresh, notDue, due, urgent] = [issue([-1, 89]), issue([-59, 31]), issue([-61, 29]), issue([-80, 10])];

test('nothing is ordered while more than a third of the lifetime is left', async () => {
  addNode('a', bundle(notDue));
  expect((await round('a')).status).toBe(0);
  expect(orders()).toBe(0);
});

test('with a third of the lifetime left one node renews, and the others follow', async () => {
  const nodes = ['a', 'b', 'c'];
  for (const node of nodes) addNode(node, bundle(due), { canOrder: node !== 'c' });
  write('share/web/earlier.pem', 'the key of an earlier order');
  letCaIssue(fresh);
  await round('c');
  expect(orders()).toBe(0);

  await Promise.all([round('a'), round('b')]);
  await Promise.all(nodes.map((node) => round(node)));
  expect(orders()).toBe(1);
  expect(nodes.map(held)).toEqual(nodes.map(() => bundle(fresh)));
  expect(existsSync(at('share/web/earlier.pem'))).toBe(false);
});

test('after a refusal all nodes wait, longer each time, and another node goes first', async () => {
  for (const node of ['a', 'b']) addNode(node, bundle(due));
  const turn = (number: number) =>
    `share/web/${readdirSync(at('share/web')).find((name) => /^turns/.test(name))}/${number}`;
  const backdate = (number: number, seconds: number) =>
    write(turn(number), read(turn(number)).replace(/\d+/, String(Math.floor(Date.now() / 1000) - seconds)));

  expect(await round('a')).toMatchObject({ status: 1, stdout: expect.stringContaining('rateLimited') });
  await round('b');
  backdate(1, 700);
  await round('a');
  expect(orders()).toBe(1);
  await round('b');
  backdate(2, 700);
  await round('a');
  expect(orders()).toBe(2);
  expect(held('a')).toBe(bundle(due));
});

test('no node starts an order of 100 names while that of another may still be under way', async () => {
  const domains = Array.from({ length: 100 }, (_, index) => `site-${index}.example.net`);
  for (const node of ['a', 'b']) addNode(node, 'placeholder', { domains });
  for (const name of ['directory', 'domains']) utimesSync(at(`b-config/${name}`), 0, 0);
  write('a/order-now', '');
  await round('a');
  const turn = `share/web/${readdirSync(at('share/web'))[0]}/1`;

  for (const [secondsAgo, expected] of [
    [1400, 1],
    [1700, 2],
  ]) {
    write(turn, `${Math.floor(Date.now() / 1000) - secondsAgo} a\n`);
    await round('b');
    expect(orders()).toBe(expected);
  }
});

test('a first order is left to the deploy, and tried again by the timer an hour later', async () => {
  addNode('a', 'placeholder');
  await round('a');
  expect(orders()).toBe(0);
  utimesSync(at('a-config/directory'), 0, Date.now() / 1000 - 3700);
  await round('a');
  expect(orders()).toBe(0);
  utimesSync(at('a-config/domains'), 0, Date.now() / 1000 - 3700);
  await round('a');
  expect(orders()).toBe(1);

  letCaIssue(fresh);
  write('a/order-now', '');
  await round('a');
  expect([held('a'), read(SHARED)]).toEqual([bundle(fresh), bundle(fresh)]);
  expect(existsSync(at('a/waiting'))).toBe(false);
});

test('a silent share ends the round, and delays renewal until a sixth is left', async () => {
  addNode('a', bundle(due));
  addNode('b', bundle(urgent));
  letCaIssue(fresh);
  mkdirSync(at('share/web'), { recursive: true });
  // Opening a pipe that has no writer blocks as a dead server does.
  execFileSync('mkfifo', [at(SHARED)]);
  const impatient = { ASTRO_CLUSTER_SHARE_SECONDS: '0.3' };

  expect(await round('a', impatient)).toMatchObject({ status: 1, stdout: expect.stringContaining('no answer') });
  await round('b', impatient);
  expect([held('a'), held('b')]).toEqual([bundle(due), bundle(fresh)]);
});
