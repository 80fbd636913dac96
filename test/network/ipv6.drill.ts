import { ExternalOrigin, SambaShare, Secret, WebCluster } from '../../constructs';
import { type HostName, hosts, remove, reset } from '../../lab';
import { sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import {
  described,
  DOMAIN,
  errorsOf,
  hostsOf,
  ORIGIN_PORT,
  pageFrom,
  startOrigin,
  theHolderOf,
  whileFiltering,
} from './setting';

jest.setTimeout(1_800_000);

const NODES = ['guest-2', 'guest-3'] as const;
const [FIRST, SECOND] = NODES;
const BACK_END = 'spare-14';
const FLOATING = '2001:db8::104';
const FLOATING_V4 = '192.0.2.104';
const ENV = { DRILL_PASSWORD: 'a long random text' };

const stack = new TestStack();
const v6 = (name: HostName) => described(name, hosts[name].ipv6Address);
let edition = 0;

function cluster(floatingAddresses: string[], batchSize = 1): Build {
  const headers = { 'X-Edition': String(edition++) };
  return (scope) => {
    const host = hostsOf(scope, (name) => ({ clusterAddress: hosts[name].ipv6Address }));
    const password = Secret.fromEnv('DRILL_PASSWORD', { version: '1' });
    const share = new SambaShare(scope, 'cache', { hosts: [host(BACK_END)], password });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://[${hosts[BACK_END].ipv6Address}]:${ORIGIN_PORT}` });
    new WebCluster(scope, 'web', { hosts: NODES.map(host), share, floatingAddresses, batchSize }).addSite('blog', {
      domains: [DOMAIN],
      origin,
      headers,
    });
  };
}

const stores = () => Promise.all(NODES.map((node) => succeeds(node, 'systemctl is-active astro-store-test-web')));

beforeAll(async () => {
  await Promise.all(([...NODES, BACK_END] as const).map((name) => reset(name)));
  await startOrigin(BACK_END);
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(([...NODES, BACK_END] as const).map(remove));
});

test('a cluster deploys with nothing but IPv6 addresses', async () => {
  expect(await stack.deploy(cluster([FLOATING], 2), ENV)).not.toContain('WARNING');
  await theHolderOf(FLOATING, NODES);
  expect((await stores()).sort()).toEqual([false, true]);
  expect(await pageFrom(BACK_END, FLOATING)).toBe('hello\n');
  expect(await sh(FIRST, 'ss -Htn "dport = :445"')).toContain(`[${hosts[FIRST].ipv6Address}]`);
});

test('the address and the store move', async () => {
  const holder = await theHolderOf(FLOATING, NODES);
  expect(await stack.cli('drain', holder)).toMatchObject({ status: 0 });
  expect(await theHolderOf(FLOATING, NODES)).not.toBe(holder);
  await eventually(async () => expect(await stores()).toEqual(NODES.map((node) => node !== holder)));
  expect(await pageFrom(BACK_END, FLOATING)).toBe('hello\n');
  expect(await stack.cli('undrain', holder)).toMatchObject({ status: 0 });
});

test.each([
  [
    "the store's port is dropped",
    [SECOND],
    'tcp dport 8480 drop',
    `Open TCP port 8480 from ${v6(FIRST)} to ${v6(SECOND)}`,
  ],
  [
    "the share's port is dropped",
    [BACK_END],
    'tcp dport 445 drop',
    `Open TCP port 445 from ${v6(FIRST)} to ${v6(BACK_END)}`,
  ],
  [
    'VRRP is dropped',
    NODES,
    'meta l4proto 112 drop',
    `Open VRRP, IP protocol 112, both ways between ${v6(FIRST)} and ${v6(SECOND)}`,
  ],
] as const)('%s: a deploy fails, and names both hosts and what to open', async (_, filtering, rule, remedy) => {
  const result = await whileFiltering(filtering, rule, () => stack.tryDeploy(cluster([FLOATING]), ENV));
  expect(errorsOf(result)).toContain(remedy);
});

test('an IPv4 address floats alone between IPv6 nodes', async () => {
  await stack.deploy(cluster([FLOATING_V4], 2), ENV);
  await theHolderOf(FLOATING_V4, NODES);
  expect(await pageFrom(BACK_END, FLOATING_V4)).toBe('hello\n');
});
