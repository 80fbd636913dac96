import type { ResolvedSite } from '../settings/resolve';
import type { SiteModel } from './model';

/** A site with its defaults filled in. */
export type Site = Omit<SiteModel, 'options'> & ResolvedSite;

export function forcesHttps(site: Pick<Site, 'certificate' | 'redirectHttp'>): boolean {
  return site.certificate !== undefined && site.redirectHttp;
}

/** The schemes that visitors can use, the best last. Each has its own cached copies. */
export function schemesOf(
  site: Pick<Site, 'certificate' | 'redirectHttp'>,
  trustedProxies: readonly string[],
): string[] {
  const mayUseHttps = site.certificate !== undefined || trustedProxies.length > 0;
  return [...(forcesHttps(site) ? [] : ['http']), ...(mayUseHttps ? ['https'] : [])];
}
