import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { originScript } from '../../constructs/origin/driver';
import { paths } from '../../constructs/web/config/layout';
import { fileOf } from '../cluster/cache-files';
import type { Fleet, HostError } from '../cluster/fleet';
import type { WebNode } from '../cluster/inventory';
import { askOrigins, describeEndpoint } from '../cluster/origin-health';
import type { Progress } from '../cluster/progress';
import type { Session } from '../cluster/session';
import type { Selection } from './selection';

export const PURGE_SCRIPTS = [originScript('astro-releases.sh'), join(__dirname, 'purge.sh')];

export interface Deletion {
  readonly host: string;
  readonly cache: 'share' | 'local';
  readonly files: number;
}

export interface PurgeReport {
  readonly cluster: string;
  readonly site: string;
  readonly deleted: readonly Deletion[];
  readonly errors: readonly HostError[];
}

/** A front of the first release keeps a second copy of text, under the key with this before it. */
const OLD_PREFIX = '(gzip:)?';
/** A front believes for `open_file_cache_valid` that a file is still there, and counts in whole seconds. */
const OPEN_FILES_MS = 2000;
const SILENCE_MS = 300_000;

/** Why the origin could not be relied on to replace the copies, if so. */
export async function objectionTo(fleet: Fleet, { cluster, site }: Selection): Promise<string | undefined> {
  const { results, errors } = await fleet.each(cluster.nodes, async (session) => ({
    held: (await session.call(['exists', paths.holdFlag(cluster.layout)])).status === 0,
    health: await askOrigins(session, [site]),
  }));
  if (results.size === 0) throw new Error(`no node of ${cluster.name} answers: ${errors[0]?.error}`);
  if ([...results.values()].some(({ held }) => held)) return `the cache of ${cluster.name} is held for maintenance`;
  const health = [...results.values()].flatMap((each) => each.health);
  if (health.some(({ up }) => up)) return undefined;
  const answers = new Set(health.map(({ endpoint, answer }) => `${describeEndpoint(endpoint)}: ${answer}`));
  return `the origin of ${site.name} is down (${[...answers].join('; ')})`;
}

/** Each copy goes before those that are made from it, or a visitor could bring it back. */
export async function purge(fleet: Fleet, selection: Selection, progress: Progress): Promise<PurgeReport> {
  const { cluster, site, pattern, keys } = selection;
  const deleted: Deletion[] = [];
  const errors: HostError[] = [];
  const sweep = async (nodes: readonly WebNode[], cache: Deletion['cache']): Promise<void> => {
    const folder = cache === 'share' ? cluster.layout.sharedCache : cluster.layout.localCache;
    const swept = await fleet.each(nodes, async (session, node) => {
      const onRecord = ({ tag }: { tag: string }): void =>
        progress(`Purging the ${cache} cache on ${node.name}: ${tag}`);
      if (cache === 'share') await requireShare(session, node);
      // A share is slow to search, and a front's files may vary by more than their key.
      const named = cache === 'share' && cluster.mode === 'tiered' ? keys?.map(fileOf) : undefined;
      const call = [named ? 'delete_named' : 'delete_matching', folder, OLD_PREFIX + pattern, ...(named ?? [])];
      const files = Number(await session.run(call, { silenceMs: SILENCE_MS, onRecord }));
      return { host: node.name, cache, files };
    });
    deleted.push(...swept.results.values());
    errors.push(...swept.errors);
  };

  if (cluster.mode === 'shared') {
    // Each node's kernel remembers the share for itself.
    for (const node of cluster.nodes) await sweep([node], 'share');
  } else {
    if (cluster.mode === 'tiered') await sweep(await nodeWithShare(fleet, cluster.nodes), 'share');
    await sweep(cluster.nodes, 'local');
    await pause(OPEN_FILES_MS);
  }
  return { cluster: cluster.name, site: site.name, deleted, errors };
}

/** The store's node if possible, whose kernel would otherwise go on seeing the files for a while. */
async function nodeWithShare(fleet: Fleet, nodes: readonly WebNode[]): Promise<WebNode[]> {
  const { results } = await fleet.each(nodes, async (session, { storeUnit }) => {
    const { status } = await session.call(storeUnit ? ['systemctl', 'is-active', '--quiet', storeUnit] : ['false']);
    return status === 0;
  });
  const reached = [...results.keys()];
  const stores = reached.filter((node) => results.get(node));
  return stores.length > 0 ? stores : [...reached, ...nodes].slice(0, 1);
}

async function requireShare(session: Session, { mount }: WebNode): Promise<void> {
  const mountPoint = mount?.mountPoint;
  if (mountPoint && (await session.call(['is_on_smb', `${mountPoint}/.`])).status !== 0) {
    throw new Error(`the share at ${mountPoint} does not answer, so its copies stay`);
  }
}
