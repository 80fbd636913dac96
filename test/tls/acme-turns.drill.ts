import { existsSync, utimesSync } from 'node:fs';
import { peersAt } from '../support/web-node';
import { addNode, at, bundle, held, issue, letCaIssue, NGINX, orders, round, write } from './fixtures/nodes';

jest.setTimeout(120_000);

const [fresh, due] = [issue([-1, 89]), issue([-61, 29])];
const backdate = (path: string, seconds: number) => utimesSync(at(path), 0, Date.now() / 1000 - seconds);

test.each<[[number, number], number]>([
  [[-59, 31], 0],
  [[-61, 29], 1],
  [[-3.9, 2.1], 0],
  [[-4.1, 1.9], 1],
  [[-200, -110], 1],
])('a certificate for the days %j leads to %d orders', async (days, expected) => {
  addNode('a', bundle(issue(days)));
  letCaIssue(fresh);
  expect([(await round('a')).status, orders()]).toEqual([0, expected]);
});

test('of two nodes that find it due at once, one orders, and the others follow', async () => {
  const nodes = ['a', 'b', 'c'] as const;
  letCaIssue(fresh);
  for (let tries = 1; tries <= 5; tries++) {
    for (const node of nodes) addNode(node, bundle(due, { orderedAt: Date.now() * 1000 }));
    await Promise.all(nodes.map((node) => round(node)));
    await round('c');
    expect(orders()).toBe(tries);
    expect(nodes.map(held)).toEqual(nodes.map(() => expect.stringContaining(fresh.key)));
  }
});

test('a node that was down for months takes what the others have, and orders nothing', async () => {
  addNode('a', bundle(issue([-200, -110])));
  addNode('c', bundle(fresh, { orderedAt: 2 }));
  await round('c');
  await round('a');
  expect([held('a'), orders()]).toEqual([held('c'), 0]);
});

test('nodes that are cut off from each other both order, and then settle on the later certificate', async () => {
  const second = issue([-1, 89]);
  for (const [node, next] of [
    ['a', fresh],
    ['b', second],
  ] as const) {
    const [alone] = peersAt([NGINX[node].address]);
    addNode(node, bundle(due), { more: { nodes: alone, orderers: alone } });
    letCaIssue(next);
    await round(node);
  }
  for (const node of ['b', 'a'] as const) {
    addNode(node, held(node));
    await round(node);
  }
  expect([held('a'), held('b'), orders()]).toEqual([expect.stringContaining(second.key), held('a'), 2]);
});

test('after a refusal a node waits, longer each time, and holds up no other', async () => {
  for (const node of ['a', 'b'] as const) addNode(node, bundle(due));
  expect(await round('a')).toMatchObject({ status: 1, stdout: expect.stringContaining('rateLimited') });
  for (const [secondsAgo, expected] of [
    [1100, 1],
    [1300, 2],
    [1300, 2],
    [2500, 3],
  ] as const) {
    backdate('a/attempts', secondsAgo);
    await round('a');
    expect(orders()).toBe(expected);
  }
  letCaIssue(fresh);
  await round('b');
  await round('a');
  expect([held('a'), existsSync(at('a/attempts'))]).toEqual([held('b'), false]);
});

test.each([
  ['a first order', 'placeholder'],
  ['replacing a key of 0.2.0', bundle(issue([-1, 89]), { orderedAt: 0 })],
])('%s is left to the deploy, and tried again by the timer an hour later', async (_, holding) => {
  addNode('a', holding);
  write('a/deployed', '');
  await round('a');
  expect([orders(), existsSync(at('a/waiting'))]).toEqual([0, true]);
  backdate('a/deployed', 3700);
  await round('a', 'fetch');
  expect(orders()).toBe(0);
  await round('a');
  expect(orders()).toBe(1);

  letCaIssue(fresh);
  await round('a', 'order');
  await round('a', 'order');
  expect([held('a'), orders(), existsSync(at('a/waiting'))]).toEqual([expect.stringContaining(fresh.key), 2, false]);
});
