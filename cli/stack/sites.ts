// Which site a URL belongs to. No command asks for a URL that has not come through here.
import type { Cluster, Site } from './inventory';

export interface ServedSite {
  readonly cluster: Cluster;
  readonly site: Site;
}

/** The site that nginx would choose: an exact name first, then the longest wildcard. */
export function siteServing(sites: readonly Site[], url: URL): Site | undefined {
  if (!/^https?:$/.test(url.protocol)) return undefined;
  const host = hostOf(url);
  const fit = (domain: string): number =>
    domain === host ? Infinity : domain.startsWith('*.') && host.endsWith(domain.slice(1)) ? domain.length : 0;
  const fits = sites.map((site) => Math.max(...site.domains.map(fit)));
  const best = Math.max(0, ...fits);
  return best > 0 ? sites[fits.indexOf(best)] : undefined;
}

export function hostOf(url: URL): string {
  return url.hostname.replace(/\.$/, '');
}

/** The names that are not wildcards. */
export function namesOf(site: Site): string[] {
  return site.domains.filter((domain) => !domain.startsWith('*'));
}

export function firstNameOf(site: Site): string {
  return namesOf(site)[0] ?? site.probeName ?? site.domains[0]?.replace('*', 'www') ?? '';
}

/** A path under the site's first name, with the best scheme that visitors can use. */
export function urlOf(site: Site, path: string): string {
  return `${site.schemes.at(-1)}://${firstNameOf(site)}${path}`;
}

/** All sites, or those with this name. */
export function chooseSites(clusters: readonly Cluster[], name?: string): ServedSite[] {
  const all = clusters.flatMap((cluster) => cluster.sites.map((site) => ({ cluster, site })));
  const chosen = all.filter(({ site }) => name === undefined || site.name === name);
  if (chosen.length > 0) return chosen;
  if (all.length === 0) throw new Error('this stack has deployed no site.');
  throw new Error(`there is no site ${name}. This stack has: ${listOf(all)}.`);
}

/** Reads a URL, with or without its scheme, or a path where there is only one site. */
export function locate(sites: readonly ServedSite[], text: string): (ServedSite & { readonly url: URL })[] {
  if (text.startsWith('/')) {
    if (new Set(sites.map(({ site }) => site.name)).size > 1) {
      throw new Error(`give ${text} as a whole URL, or choose one of ${listOf(sites)} with --site.`);
    }
    return sites.map((each) => ({ ...each, url: new URL(urlOf(each.site, text)) }));
  }
  const whole = /^\w+:\/\//.test(text) ? text : `https://${text}`;
  if (!URL.canParse(whole)) throw new Error(`${text} is not a URL.`);
  const url = new URL(whole);
  const found = sites.filter(({ cluster, site }) => siteServing(cluster.sites, url) === site);
  if (found.length === 0) {
    throw new Error(
      `no site here serves ${text}. They serve: ${sites.flatMap(({ site }) => site.domains).join(', ')}.`,
    );
  }
  return found.map((each) => ({ ...each, url }));
}

function listOf(sites: readonly ServedSite[]): string {
  return [...new Set(sites.map(({ site }) => site.name))].join(', ');
}
