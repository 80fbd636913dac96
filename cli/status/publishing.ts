// How far each site's release and invalidations have got on the web nodes.
import { OPERATOR_PATHS, paths } from '../../constructs/internal';
import { frontRequest } from '../hosts/front';
import { fetchOne } from '../hosts/http';
import type { AstroOrigin, Cluster } from '../stack/inventory';
import type { Session } from '../hosts/session';
import { count } from '../terminal/text';
import type { ReplicaConditions } from '../hosts/readings/pools';
import { readRows } from '../hosts/readings/readings';
import type { NodeCrawl } from './crawls';

/** What an origin has, or what a node knows of it. */
export interface Progress {
  readonly release?: string;

  /** `LOG_ID POSITION` in the origin's log of invalidations. */
  readonly invalidations?: string;
}

/** What a node really has of an origin's release. */
export interface Holding extends Progress {
  /** Not counted for a release that has no manifest. */
  readonly missingFiles?: number;
}

/** By origin, and for a pool's invalidations by `logOf`. */
export type NodeProgress = ReadonlyMap<string, Holding>;

export interface SiteStatus {
  readonly site: string;
  readonly release?: string;

  /** Whether every node could serve all of the release without the origin. Missing for one that the nodes do not copy. */
  readonly isProtected?: boolean;

  /** The nodes that have not heard of the release. */
  readonly behindRelease: readonly string[];

  /** The nodes that have heard of it, and lack some of its files. */
  readonly lacking: readonly { readonly host: string; readonly files: number }[];

  /** The nodes that an invalidation has not reached. */
  readonly behindInvalidations: readonly string[];
}

export async function readOriginProgress(session: Session, { name }: AstroOrigin): Promise<Progress> {
  const [[release, invalidations] = []] = await readRows(session, 'origin_progress', name);
  return { release: release || undefined, invalidations: invalidations || undefined };
}

/** What cache/control.lua says. Nothing, if nginx does not answer. */
export interface CacheStatus {
  readonly positions?: Record<string, string>;
  readonly crawls?: Record<string, NodeCrawl>;
  readonly replicas?: ReplicaConditions;
  readonly hasStore?: boolean;
}

export async function readCacheStatus(session: Session, cluster: Cluster): Promise<CacheStatus> {
  const request = frontRequest(cluster, `http://localhost${OPERATOR_PATHS.status}`, { withBody: true });
  const { status, body } = await fetchOne(session, request);
  return status === 200 ? (JSON.parse(body.toString()) as CacheStatus) : {};
}

export async function readNodeProgress(
  session: Session,
  cluster: Cluster,
  { positions = {} }: CacheStatus,
): Promise<NodeProgress> {
  const rows = await readRows(session, 'node_progress', paths.releases(cluster.layout).origins);
  const holdings = new Map<string, Holding>(
    Object.entries(positions).map(([log, invalidations]) => [log, { invalidations }]),
  );
  for (const [name = '', release, missing] of rows) {
    const missingFiles = missing ? Number(missing) : undefined;
    holdings.set(name, { release: release || undefined, invalidations: positions[name], missingFiles });
  }
  return holdings;
}

/** The name under which cache/marks.lua tracks this origin's log of invalidations. */
export function logOf({ name, pool, replica }: AstroOrigin): string {
  return pool ? `${pool}@${replica}` : name;
}

/** `origins` and `nodes` have only those that answered, by `logOf` and by name. */
export function siteStatuses(
  { sites, warmedSites }: Pick<Cluster, 'sites' | 'warmedSites'>,
  origins: ReadonlyMap<string, Progress>,
  nodes: ReadonlyMap<string, NodeProgress>,
): SiteStatus[] {
  if (warmedSites === undefined) return [];
  const known = [...nodes.values()];
  return sites.flatMap(({ name: site, endpoints }) => {
    const own = endpoints.flatMap(({ origin }) => origin ?? []);
    const first = own[0]?.pool ?? own[0]?.name;
    if (first === undefined) return [];
    const releasesOf = (name: string): string[] =>
      own.flatMap((origin) => ((origin.pool ?? origin.name) === name && origins.get(logOf(origin))?.release) || []);
    const behind = (lags: (origin: AstroOrigin, node: NodeProgress) => boolean): string[] =>
      [...nodes].flatMap(([host, node]) => (own.some((origin) => lags(origin, node)) ? host : []));
    // Of the replicas' releases, prefer one that the nodes follow. While the origin is down, go by the nodes alone.
    const [live, followed] = [releasesOf(first), known.flatMap((it) => it.get(first)?.release ?? [])];
    const release = live.find((id) => followed.includes(id)) ?? live[0] ?? followed[0];
    const holdings = [...nodes].flatMap(([host, node]) =>
      node.get(first)?.release === release ? { host, files: node.get(first)?.missingFiles } : [],
    );
    const isCopied = warmedSites.includes(site) && !holdings.some(({ files }) => release && files === undefined);
    const lacking = holdings.flatMap(({ host, files }) => (isCopied && files ? { host, files } : []));
    const behindRelease = behind(({ name, pool = name }, node) => {
      const wanted = pool === first && live.length > 0 ? release : releasesOf(pool)[0];
      return wanted !== undefined && wanted !== node.get(pool)?.release;
    });
    return {
      site,
      release,
      isProtected: isCopied
        ? release !== undefined && holdings.length === Math.max(1, nodes.size) && lacking.length === 0
        : undefined,
      behindRelease,
      lacking,
      behindInvalidations: behind((origin, node) => {
        const { invalidations = ' 0' } = origins.get(logOf(origin)) ?? {};
        return !invalidations.endsWith(' 0') && invalidations !== node.get(logOf(origin))?.invalidations;
      }),
    };
  });
}

export function describeSite(status: SiteStatus): string {
  const { release, isProtected, behindRelease, lacking, behindInvalidations } = status;
  if (release === undefined) return 'no release is known';
  const protection = isProtected ? 'is protected' : 'is NOT YET PROTECTED';
  return [
    `release ${release} ${isProtected === undefined ? 'is cached only as it is asked for' : protection}`,
    behindRelease.length > 0 && `it has not reached ${behindRelease.join(', ')}`,
    ...lacking.map(({ host, files }) => `${host} lacks ${count(files, 'file')}`),
    behindInvalidations.length > 0 && `an INVALIDATION has not reached ${behindInvalidations.join(', ')}`,
  ]
    .filter(Boolean)
    .join('; ');
}
