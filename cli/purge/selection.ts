// Which keys a purge is for. constructs/web/config/routes.ts makes them: `SITE SCHEME://HOST/PATH?QUERY`.
import type { Cluster } from '../cluster/inventory';
import { chooseSites, hostOf, locate, namesOf, type ServedSite } from '../cluster/sites';

export interface Selection extends ServedSite {
  /** An extended regular expression for the whole key of a plain copy. */
  readonly pattern: string;

  /** Every key that fits the pattern, where they can be listed. */
  readonly keys?: readonly string[];
}

export interface SelectOptions {
  readonly site?: string;
  readonly prefix?: boolean;
}

export function select(clusters: readonly Cluster[], target: string | undefined, options: SelectOptions): Selection[] {
  const sites = chooseSites(clusters, options.site);
  if (target === undefined) {
    if (options.site === undefined || options.prefix) throw new Error('give a URL, or --site alone for a whole site.');
    return sites.map((each) => ({ ...each, pattern: `${escape(each.site.name)} .*` }));
  }
  return locate(sites, target).map(({ cluster, site, url }) => {
    const uri = url.pathname + withoutTracking(url.search, cluster.trackingParameters);
    // A path means every name of the site, and a wildcard has too many to list.
    const hosts = target.startsWith('/') ? namesOf(site) : [hostOf(url)];
    const isListed = !options.prefix && (!target.startsWith('/') || hosts.length === site.domains.length);
    const host = target.startsWith('/') ? '[^/]+' : escape(hostOf(url));
    const keys = hosts.flatMap((name) => ['http', 'https'].map((scheme) => `${site.name} ${scheme}://${name}${uri}`));
    const pattern = `${escape(site.name)} https?://${host}${escape(uri)}${options.prefix ? '.*' : ''}`;
    return { cluster, site, pattern, keys: isListed ? keys : undefined };
  });
}

function withoutTracking(search: string, names: readonly string[]): string {
  const tracking = new RegExp(`^(${names.map((name) => escape(name).replace('\\*', '[^=]*')).join('|')})(=|$)`);
  const parameters = search.slice(1).split('&');
  const kept = parameters.filter((parameter) => !tracking.test(parameter));
  if (names.length === 0 || kept.length === parameters.length) return search;
  return kept.length > 0 ? `?${kept.join('&')}` : '';
}

function escape(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
