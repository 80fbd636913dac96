// Puts a release live on all of an origin's hosts together. A deploy does the same, in workstation/replicas.sh.
import { type HostSteps, tell } from './host-steps';

/** As `release_status` of release-steps.sh has it. A release that the host lacks is missing. */
export interface HostStatus {
  readonly host: HostSteps;
  readonly generation: number;
  readonly latest?: string;
  readonly current?: string;
  readonly before?: string;
  readonly isRolledBack: boolean;
  readonly sessions: string;
}

export interface Switch {
  /** Whether the origin has several hosts, also if only one answers. */
  readonly isPool: boolean;

  /** Set for a new release, and not for a rollback. */
  readonly isLatest?: boolean;
  readonly rehearses?: boolean;
}

const RELEASE_NOT_KEPT = 3;

export async function statusOf(host: HostSteps): Promise<HostStatus> {
  const [words = []] = await host.rows(['status'], ' ');
  const [generation, latest, current, before, rolledBack, sessions = ''] = words.map((word) =>
    word === 'none' ? undefined : word,
  );
  return {
    host,
    generation: Number(generation),
    latest,
    current,
    before,
    isRolledBack: rolledBack === 'true',
    sessions,
  };
}

/** The statuses of the hosts that answer. `onSilent` is called for each of the others. Throws if none answers. */
export async function answering(
  hosts: readonly HostSteps[],
  onSilent: (error: Error, host: HostSteps) => void,
): Promise<HostStatus[]> {
  const results = await Promise.all(hosts.map((host) => statusOf(host).catch((error: Error) => ({ error, host }))));
  const [first] = results;
  if (first && 'error' in first && results.every((each) => 'error' in each)) throw first.error;
  return results.flatMap((each) => ('error' in each ? (onSilent(each.error, each.host), []) : each));
}

/** The host with the highest generation, whose release the web nodes follow. */
export function leaderOf(statuses: readonly HostStatus[]): HostStatus {
  const rank = ({ generation, current }: HostStatus): number => (current ? generation : -1);
  return statuses.reduce((best, each) => (rank(each) > rank(best) ? each : best));
}

/** Takes a lock on the hosts one by one. All commands use the same order, so that none can deadlock. */
export async function takeInTurn(
  hosts: readonly HostSteps[],
  step: 'turn' | 'lock-host',
  args: readonly string[] = [],
): Promise<void> {
  for (const host of hosts) await host.take([step, ...args]);
}

/** The caller must lock the hosts before it reads `statuses`. Returns the hosts that have switched. */
export async function switchTo(release: string, statuses: readonly HostStatus[], how: Switch): Promise<HostStatus[]> {
  const leader = leaderOf(statuses);
  const started = await Promise.all(statuses.map((status) => start(status, release)));
  const ready = started.flat();
  if (ready.length === 0)
    throw new Error(`no host has release ${release}. astro-cluster releases lists those that are kept.`);
  if (how.rehearses) await leader.host.take(['rehearse', release]);

  const switchOne = ({ host }: HostStatus, generation: number): Promise<string> =>
    host.take(['switch', release, generation, ...(how.isLatest ? ['latest'] : [])]);
  // A replica must use the session store before it gets the generation, and so any request.
  for (const each of how.isPool && how.isLatest ? ready.filter(({ sessions }) => sessions !== 'store') : []) {
    const isBehindStore = leader.sessions === 'store' && each.generation < leader.generation;
    await switchOne(each, each.generation);
    await each.host.take(['share', isBehindStore ? 'discard' : 'keep']);
  }
  // Based on the clock, so that it also exceeds any generation that the nodes remember of a host that is gone.
  const highest = Math.max(...statuses.map(({ generation }) => generation));
  const generation = how.isPool ? Math.max(highest + 1, Math.floor(Date.now() / 1000)) : highest;
  await Promise.all(ready.map((each) => switchOne(each, generation)));
  return ready;
}

async function start(status: HostStatus, release: string): Promise<HostStatus[]> {
  const { status: code, text } = await status.host.try(['start', release]);
  if (code !== 0 && code !== RELEASE_NOT_KEPT) throw status.host.errorOf(text.trim());
  return code === 0 ? [status] : [];
}

/** Returns the names of the web nodes that serve the release. One that is down learns of it when it is back. */
export async function awaitNodes(host: HostSteps, release: string): Promise<string[]> {
  const nodes = await host.rows(['await-nodes', release], ' ');
  const namesOf = (state: string): string[] => nodes.flatMap(([name = '', its]) => (its === state ? name : [])).sort();
  for (const name of namesOf('silent'))
    tell(`warning: ${name} does not answer. It takes up the release when it is back.`);
  if (namesOf('behind').length > 0) {
    const who = namesOf('behind').join(', ');
    throw new Error(
      `release ${release} is live, but ${who} has not taken it up. astro-cluster doctor tells the cluster's owner why.`,
    );
  }
  return namesOf('serving');
}
