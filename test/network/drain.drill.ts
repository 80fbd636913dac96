import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ExternalOrigin, WebCluster } from '../../constructs';
import { hosts, remove, reset } from '../../lab';
import { report } from '../cluster/traffic';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { DOMAIN, hostsOf, ORIGIN_PORT, theHolderOf } from './setting';

jest.setTimeout(1_200_000);

const NODES = ['spare-10', 'spare-11', 'spare-12'] as const;
const OUTSIDE = 'spare-13';
const ADDRESSES = ['192.0.2.107', '2001:db8::107'] as const;
const MOVES = 6;

const stack = new TestStack();
const run = (unit: string, args: string) => sh(OUTSIDE, `systemd-run --unit ${unit} python3 /srv/traffic.py ${args}`);

async function drainHolder() {
  const holder = await theHolderOf(ADDRESSES[0], NODES);
  const result = await stack.cli('drain', holder);
  expect(result).toMatchObject({ status: 0 });
  expect(await theHolderOf(ADDRESSES[0], NODES)).not.toBe(holder);
  expect(await stack.cli('undrain', holder)).toMatchObject({ status: 0 });
  return result.stderr;
}

/** Runs the action while a visitor for each address and path asks for it over and over. */
async function outcomesDuring(paths: string[], action: () => Promise<unknown>) {
  await run('visitors', `visit /srv/outcomes ${DOMAIN} ${ADDRESSES.join()} ${paths.join()}`);
  try {
    await eventually(() => sh(OUTSIDE, `ss -Htn state established dst ${ADDRESSES[0]} | grep .`));
    await action();
  } finally {
    await sh(OUTSIDE, 'systemctl stop visitors');
  }
  const lines = (await sh(OUTSIDE, 'cat /srv/outcomes')).trim().split('\n');
  return lines.map((line) => JSON.parse(line) as { path: string; delay: number; failure?: string });
}

beforeAll(async () => {
  await Promise.all(([...NODES, OUTSIDE] as const).map((name) => reset(name)));
  await sh(OUTSIDE, 'cat > /srv/traffic.py', readFileSync(join(__dirname, 'fixtures', 'traffic.py'), 'utf8'));
  await run('origin', `serve ${ORIGIN_PORT}`);
  await stack.deploy((scope) => {
    const web = new WebCluster(scope, 'web', {
      hosts: NODES.map(hostsOf(scope, (name) => ({ clusterAddress: hosts[name].ipv6Address }))),
      batchSize: 3,
      floatingAddresses: ADDRESSES,
      limits: false,
    });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${hosts[OUTSIDE].address}:${ORIGIN_PORT}` });
    web.addSite('blog', { domains: [DOMAIN], origin });
  });
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(([...NODES, OUTSIDE] as const).map(remove));
});

test('a front that stalls for some seconds keeps the address and its visitors, and one that hangs loses it', async () => {
  const holder = await theHolderOf(ADDRESSES[0], NODES);
  const signal = (name: string) => `pkill -${name} -P "$(systemctl show --property MainPID --value nginx)"`;
  const outcomes = await outcomesDuring(['/0'], () => sh(holder, `${signal('STOP')}; sleep 6; ${signal('CONT')}`));
  expect(outcomes.filter(({ failure }) => failure)).toEqual([]);
  expect(await theHolderOf(ADDRESSES[0], NODES)).toBe(holder);

  await sh(holder, signal('STOP'));
  try {
    await eventually(async () => expect(await theHolderOf(ADDRESSES[0], NODES)).not.toBe(holder));
  } finally {
    await sh(holder, signal('CONT'));
  }
});

test(`no request fails over ${MOVES} moves`, async () => {
  const outcomes = await outcomesDuring(['/0', '/1'], async () => {
    for (let move = 0; move < MOVES; move++) expect(await drainHolder()).toBe('');
  });
  const failures = outcomes.filter(({ failure }) => failure);
  report(
    `${failures.length} of ${outcomes.length} failed, longest wait ${Math.max(...outcomes.map(({ delay }) => delay))} s`,
  );
  expect(failures).toEqual([]);
  expect(outcomes.length).toBeGreaterThan(MOVES);
});

test('a response that never ends is reset, and does not hang', async () => {
  const outcomes = await outcomesDuring(['/3600'], async () => {
    expect(await drainHolder()).toContain('2 connections, such as WebSockets or long downloads, did not end in time');
  });
  expect(outcomes.slice(0, 2).map(({ failure }) => failure)).toEqual(
    ADDRESSES.map(() => expect.stringContaining('Reset')),
  );
  for (const node of NODES) expect(await sh(node, 'nft list tables')).toBe('');
});
