import { join } from 'node:path';
import { OPERATOR_PATHS, originScript, paths } from '../../constructs/internal';
import { fileOf, format1FileOf } from '../hosts/cache-files';
import type { Fleet, HostError } from '../hosts/fleet';
import type { Cluster, WebNode } from '../stack/inventory';
import { askOrigins, describeEndpoint } from '../hosts/origin-health';
import { PROBE_SCRIPTS } from '../hosts/probes';
import type { Progress } from '../terminal/progress';
import type { Session } from '../hosts/session';
import type { Selection } from './selection';

export const PURGE_SCRIPTS = [...PROBE_SCRIPTS, originScript('astro-releases.sh'), join(__dirname, 'purge.sh')];

export interface PurgeReport {
  readonly cluster: string;
  readonly site: string;

  /** The nodes that no longer serve the copies. */
  readonly purged: readonly string[];

  /** How many files were deleted from the share, and through which host. */
  readonly deleted: readonly { readonly host: string; readonly files: number }[];
  readonly errors: readonly HostError[];
}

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

/** Purges the share before the nodes, which refetch at once: a later sweep would delete their fresh copies. */
export async function purge(fleet: Fleet, selection: Selection, progress: Progress): Promise<PurgeReport> {
  const { cluster, site, pattern, keys, subject } = selection;
  const { layout, nodes, mode } = cluster;
  const swept = await fleet.each(
    mode === 'tiered' ? await nodeWithShare(fleet, cluster) : [],
    async (session, node) => {
      const onRecord = ({ tag }: { tag: string }): void => progress(`Purging the share through ${node.name}: ${tag}`);
      await requireShare(session, node);
      const call = keys
        ? ['delete_named', layout.sharedCache, ...keys.flatMap((key) => [fileOf(key), format1FileOf(key)])]
        : ['delete_matching', layout.sharedCache, pattern];
      return { host: node.name, files: Number(await session.run(call, { silenceMs: SILENCE_MS, onRecord })) };
    },
  );
  const [socket, url] = [paths.privateSocket(layout, 'front'), `http://localhost${OPERATOR_PATHS.purge}`];
  const marked = await fleet.each(nodes, async (session) => {
    const answer = await session.run(['mark', socket, url, JSON.stringify(subject), paths.releases(layout).marks]);
    if (!(JSON.parse(answer) as { isSaved: boolean }).isSaved) {
      throw new Error(
        `it cannot write in ${layout.state}, and after a restart would know of this only from other nodes`,
      );
    }
  });
  return {
    cluster: cluster.name,
    site: site.name,
    purged: [...marked.results.keys()].map(({ name }) => name),
    deleted: [...swept.results.values()],
    errors: [...swept.errors, ...marked.errors],
  };
}

/** The node to delete through: the store's if possible, or its kernel would still see the files for a while. */
async function nodeWithShare(fleet: Fleet, cluster: Cluster): Promise<WebNode[]> {
  const nodes = cluster.nodes.filter(({ mount }) => mount);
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
