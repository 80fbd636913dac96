// Which keys a purge is for.
import { escapeRegex as escape } from '../../common/nginx/tree';
import { cacheKey, withoutTracking } from '../../constructs/internal';
import type { Cluster } from '../stack/inventory';
import { chooseSites, hostOf, locate, namesOf, type ServedSite } from '../stack/sites';

export interface Selection extends ServedSite {
  /** An extended regular expression for the whole key. */
  readonly pattern: string;

  /** Every key that fits the pattern, where they can be listed. */
  readonly keys?: readonly string[];

  /** The same, as a node takes it: each is `SITE HOST URI`, with `*` for any host. */
  readonly subject: { readonly urls: readonly string[]; readonly prefixes: readonly string[] };
}

export interface SelectOptions {
  readonly site?: string;
  readonly prefix?: boolean;
}

const ANY_HOST = '[^/]+';

export function select(clusters: readonly Cluster[], target: string | undefined, options: SelectOptions): Selection[] {
  const sites = chooseSites(clusters, options.site);
  if (target === undefined) {
    if (options.site === undefined || options.prefix) throw new Error('give a URL, or --site alone for a whole site.');
    return sites.map((each) => ({
      ...each,
      pattern: patternOf(each.site.name, ANY_HOST, '.*'),
      subject: { urls: [], prefixes: [`${each.site.name} * `] },
    }));
  }
  return locate(sites, target).map(({ cluster, site, url }) => {
    const uri = withoutTracking(url.pathname + url.search, cluster.trackingParameters);
    // A path means every name of the site, and a wildcard has too many to list.
    const hosts = target.startsWith('/') ? namesOf(site) : [hostOf(url)];
    const isListed = !options.prefix && (!target.startsWith('/') || hosts.length === site.domains.length);
    const host = target.startsWith('/') ? ANY_HOST : escape(hostOf(url));
    const keys = hosts.flatMap((name) =>
      ['http', 'https'].map((scheme) => cacheKey({ site: site.name, scheme, host: name, uri })),
    );
    const pattern = patternOf(site.name, host, escape(uri) + (options.prefix ? '.*' : ''));
    const named = [`${site.name} ${target.startsWith('/') ? '*' : hostOf(url)} ${uri}`];
    const subject = options.prefix ? { urls: [], prefixes: named } : { urls: named, prefixes: [] };
    return { cluster, site, pattern, keys: isListed ? keys : undefined, subject };
  });
}

function patternOf(site: string, host: string, uri: string): string {
  return cacheKey({ site: escape(site), scheme: 'https?', host, uri });
}
