// How far each site's release and invalidations have got on the web nodes.
import { paths } from '../../constructs/web/config/layout';
import type { AstroOrigin, Cluster } from '../cluster/inventory';
import type { Session } from '../cluster/session';
import { readRows } from '../survey/readings';

/** What an origin has, or what a node knows of it. */
export interface Progress {
  readonly release?: string;

  /** `LOG_ID POSITION` in the origin's log of invalidations. */
  readonly invalidations?: string;
}

export interface NodeProgress {
  readonly origins: ReadonlyMap<string, Progress>;

  /** The release that it has last warmed, by site. */
  readonly warmed: ReadonlyMap<string, string>;
}

export interface SiteStatus {
  readonly site: string;
  readonly release?: string;

  /** Whether every node could serve all of the release without the origin. Missing for a site that is not warmed. */
  readonly isProtected?: boolean;

  /** The nodes that have not heard of the release. */
  readonly behindRelease: readonly string[];

  /** The nodes that an invalidation has not reached. */
  readonly behindInvalidations: readonly string[];
}

export async function readOriginProgress(session: Session, { name }: AstroOrigin): Promise<Progress> {
  const [[release, invalidations] = []] = await readRows(session, 'origin_progress', name);
  return { release: release || undefined, invalidations: invalidations || undefined };
}

export async function readNodeProgress(session: Session, { layout }: Cluster): Promise<NodeProgress> {
  const { origins, warmed } = paths.releases(layout);
  const rows = await readRows(session, 'node_progress', origins, warmed);
  const rowsOf = (wanted: string): string[][] => rows.flatMap(([kind, ...row]) => (kind === wanted ? [row] : []));
  return {
    origins: new Map(rowsOf('origin').map(([name = '', release, invalidations]) => [name, { release, invalidations }])),
    warmed: new Map(rowsOf('warmed').map(([site = '', release = '']) => [site, release])),
  };
}

/** `origins` and `nodes` have only those that answered, by name. */
export function siteStatuses(
  { sites, mode, warmedSites }: Pick<Cluster, 'sites' | 'mode' | 'warmedSites'>,
  origins: ReadonlyMap<string, Progress>,
  nodes: ReadonlyMap<string, NodeProgress>,
): SiteStatus[] {
  if (warmedSites === undefined) return [];
  const known = [...nodes.values()];
  return sites.flatMap(({ name: site, endpoints }) => {
    const names = endpoints.flatMap(({ origin }) => origin?.name ?? []);
    const [first] = names;
    if (first === undefined) return [];
    const behind = (lags: (has: Progress, knows: Progress) => boolean): string[] =>
      [...nodes].flatMap(([host, node]) =>
        names.some((name) => lags(origins.get(name) ?? {}, node.origins.get(name) ?? {})) ? host : [],
      );
    // While the origin is down, it is the nodes' word that counts.
    const release = origins.get(first)?.release ?? known.map((it) => it.origins.get(first)?.release).find(Boolean);
    const hasWarmed = (node: NodeProgress): boolean => release !== undefined && node.warmed.get(site) === release;
    const isWarmed = mode === 'tiered' ? known.some(hasWarmed) : known.length > 0 && known.every(hasWarmed);
    const behindRelease = behind((has, knows) => has.release !== undefined && has.release !== knows.release);
    return {
      site,
      release,
      isProtected: warmedSites.includes(site) ? isWarmed && behindRelease.length === 0 : undefined,
      behindRelease,
      behindInvalidations: behind(
        ({ invalidations = ' 0' }, knows) => !invalidations.endsWith(' 0') && invalidations !== knows.invalidations,
      ),
    };
  });
}

export function describeSite(status: SiteStatus): string {
  const { release = 'none', isProtected, behindRelease, behindInvalidations } = status;
  const protection = isProtected ? 'is protected' : 'is NOT YET PROTECTED';
  return [
    `release ${release} ${isProtected === undefined ? 'is not warmed' : protection}`,
    behindRelease.length > 0 && `it has not reached ${behindRelease.join(', ')}`,
    behindInvalidations.length > 0 && `an INVALIDATION has not reached ${behindInvalidations.join(', ')}`,
  ]
    .filter(Boolean)
    .join('; ');
}
