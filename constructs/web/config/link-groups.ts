// Whom a web node trusts, and for what: the groups of its link. See constructs/link/link.ts.
import { upstreamGroup } from '../../link/link';
import type { Endpoint } from '../../origin/origin';

/** The origins that may tell a node of releases and invalidations. */
export const ORIGINS = 'origins';

interface WithEndpoints {
  readonly name: string;
  readonly endpoints: readonly Endpoint[];
}

export function originsAmong(endpoints: readonly Endpoint[]): string[] {
  return [...new Set(endpoints.flatMap(({ link }) => link ?? []))];
}

export function endpointsOf(origin: string, sites: readonly WithEndpoints[]): Endpoint[] {
  const own = sites.flatMap(({ endpoints }) => endpoints.filter(({ link }) => link === origin));
  return [...new Map(own.map((endpoint) => [endpoint.replica, endpoint])).values()];
}

export function originGroup(origin: string): string {
  return upstreamGroup(`origin.${origin}`);
}

/** The link group of the origins that may answer for the site. Undefined if it has an ExternalOrigin. */
export function siteGroup({ name, endpoints }: WithEndpoints): string | undefined {
  if (!endpoints.every(({ link }) => link)) return undefined;
  const [first = '', ...others] = originsAmong(endpoints);
  return others.length === 0 ? originGroup(first) : upstreamGroup(`site.${name}`);
}

/** All groups but that of the nodes, each with the names of its origins. */
export function originGroups(sites: readonly WithEndpoints[]): Record<string, string[]> {
  const all = originsAmong(sites.flatMap(({ endpoints }) => endpoints));
  const groups = { [ORIGINS]: all, ...Object.fromEntries(all.map((origin) => [originGroup(origin), [origin]])) };
  return sites.reduce((sum: Record<string, string[]>, site) => {
    const group = siteGroup(site);
    return group ? Object.assign(sum, { [group]: originsAmong(site.endpoints) }) : sum;
  }, groups);
}
