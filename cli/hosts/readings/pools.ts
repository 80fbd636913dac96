// How the origins that have several hosts are, for `status` and `doctor`.
import { LAUNCHER_PATHS, RELEASE_HOST } from '../../../constructs/internal';
import { fetchOne } from '../http';
import type { AstroOrigin } from '../../stack/inventory';
import type { Session } from '../session';

/** As cache/replicas.lua tells it, by pool and replica. */
export type ReplicaConditions = Readonly<Record<string, Readonly<Record<string, Condition>>>>;
export type Condition = (typeof BEST_FIRST)[number];

/** What one replica says of the members of its session store. */
export interface StoreView {
  readonly pool: string;
  readonly members: readonly { readonly host: string; readonly state: string }[];
}

export interface PoolStatus {
  readonly origin: string;

  /** `unknown` where no web node has answered. */
  readonly replicas: readonly { readonly host: string; readonly condition: Condition | 'unknown' }[];

  /** Missing where the sessions are not ours to keep, or no replica runs. */
  readonly sessions?: { readonly hasQuorum: boolean; readonly members: readonly { host: string; isUp: boolean }[] };
}

const BEST_FIRST = ['serving', 'drained', 'behind', 'down'] as const;
const SECONDS = 15;

/** On a host with previews, an origin admits 127.0.0.1 only from ports that root alone can bind. */
const ROOTS_PORTS = { 'local-port': '600-999' };

export async function readStores(session: Session, origins: readonly AstroOrigin[]): Promise<StoreView[]> {
  const views: StoreView[] = [];
  for (const { pool, port } of origins) {
    if (!pool) continue;
    const request = { url: `http://127.0.0.1:${port}${LAUNCHER_PATHS.sessions}`, headers: [`Host: ${RELEASE_HOST}`] };
    const { status, body } = await fetchOne(session, { ...request, curl: ROOTS_PORTS, withBody: true }, SECONDS);
    const members = [...body.toString().matchAll(/^(\S+) (\w+)$/gm)].map(([, host = '', state = '']) => ({
      host,
      state,
    }));
    if (status === 200) views.push({ pool, members });
  }
  return views;
}

/** Where the nodes or the replicas differ, the best that any has seen counts. */
export function poolStatuses(
  origins: readonly AstroOrigin[],
  conditions: readonly (ReplicaConditions | undefined)[],
  stores: readonly StoreView[],
): PoolStatus[] {
  return [...new Set(origins.flatMap(({ pool }) => pool ?? []))].map((pool) => {
    const own = origins.filter((origin) => origin.pool === pool);
    const replicas = own.map(({ host, replica = '' }) => ({
      host,
      condition:
        BEST_FIRST.find((it) => conditions.some((seen) => seen?.[pool]?.[replica] === it)) ?? ('unknown' as const),
    }));
    const seen = stores.flatMap((view) => (view.pool === pool ? view.members : []));
    const hasQuorum = seen.some(({ state }) => state === 'writable');
    const members = [...new Set(seen.map(({ host }) => host))].sort().map((host) => ({
      host,
      isUp: seen.some((it) => it.host === host && it.state === (hasQuorum ? 'writable' : 'up')),
    }));
    const origin = [...new Set(own.map(({ id }) => id))].join(', ');
    return { origin, replicas, ...(seen.length > 0 && { sessions: { hasQuorum, members } }) };
  });
}
