// Draining a host that is one of an origin's several, or a member of their session store.
import { setTimeout as delay } from 'node:timers/promises';
import { OPERATOR_PATHS, paths } from '../../constructs/internal';
import { mapConcurrently } from '../hosts/concurrency';
import type { DeployedStack } from '../stack/deployed-stack';
import { clustersOf } from '../stack/inventory';
import { type DeployedParty, partiesOf, tell } from '../stack/pools';
import type { CacheStatus } from '../status/publishing';

type Conditions = Readonly<Record<string, string>>;

const PATIENCE_MS = 90_000;
const PAUSE_MS = 300;

export async function refuseLoss(stack: DeployedStack, leaving: readonly DeployedParty[]): Promise<void> {
  for (const { pool, kind, host } of leaving) {
    const others = partiesOf(stack.hosts).filter((it) => it.pool === pool && it.kind === kind && it.host !== host);
    if (kind === 'replica') {
      const views = await askNodes(stack, pool);
      if (views.length > 0 && views.every((view) => others.some(({ id }) => view[id] === 'serving'))) continue;
      throw new Error(
        `no other host of ${pool} can take over from ${host.name}. See astro-cluster doctor, or use --force.`,
      );
    }
    for (const other of others) {
      if ((await tell(stack, other, 'is-available')).status === 0) continue;
      throw new Error(
        `the sessions of ${pool} would lose their quorum without ${host.name}, since ${other.host.name} is drained or down. ` +
          'Bring that back first, or use --force.',
      );
    }
  }
}

export async function drainParties(stack: DeployedStack, parties: readonly DeployedParty[]): Promise<void> {
  for (const party of parties) await step(stack, party, 'drain');
  for (const party of parties.filter(({ kind }) => kind === 'replica')) {
    await awaitNodes(stack, party, (condition) => condition !== 'serving');
    await step(stack, party, 'finish-requests');
  }
}

export async function undrainParties(stack: DeployedStack, parties: readonly DeployedParty[]): Promise<void> {
  // Members come before replicas, since a replica needs its session store.
  for (const party of parties.toSorted((a, b) => (a.kind < b.kind ? -1 : 1))) {
    await step(stack, party, 'undrain');
    if (party.kind === 'replica') await awaitNodes(stack, party, (condition) => condition === 'serving');
  }
}

async function step(stack: DeployedStack, party: DeployedParty, name: string): Promise<void> {
  const { status, stderr } = await tell(stack, party, name);
  if (status !== 0) throw new Error(stderr.trim().replace(/^ERROR on /, ''));
  if (stderr.trim()) console.error(`warning: ${party.host.name}: ${stderr.trim()}`);
}

async function awaitNodes(
  stack: DeployedStack,
  { pool, id, host }: DeployedParty,
  isDone: (condition: string | undefined) => boolean,
): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; ; await delay(PAUSE_MS)) {
    const lagging = (await askNodes(stack, pool)).find((view) => !isDone(view[id]));
    if (!lagging) return;
    if (Date.now() > deadline || lagging[id] === 'behind')
      throw new Error(`to the web nodes, ${pool} on ${host.name} is ${lagging[id]}. See astro-cluster doctor.`);
  }
}

/** What each web node that answers thinks of the pool's replicas. */
async function askNodes(stack: DeployedStack, pool: string): Promise<Conditions[]> {
  const nodes = clustersOf(stack.hosts).flatMap(({ nodes, layout }) => nodes.map(({ host }) => ({ host, layout })));
  const views = await mapConcurrently(nodes, async ({ host, layout }) => {
    const args = [paths.privateSocket(layout, 'front'), `http://localhost${OPERATOR_PATHS.status}`];
    const { status, stdout } = await stack.run(host, 'curl -q -sf --max-time 20 --unix-socket "$1" "$2"', {
      args,
      timeoutMs: 40_000,
    });
    return status === 0 ? (JSON.parse(stdout) as CacheStatus).replicas?.[pool] : undefined;
  });
  return views.filter((view) => view !== undefined);
}
