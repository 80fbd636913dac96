import type { ResolvedSite } from '../settings/resolve';
import type { SiteModel } from './model';

/** A site with its defaults filled in. */
export type Site = Omit<SiteModel, 'options'> & ResolvedSite;

export function forcesHttps(site: Site): boolean {
  return site.certificate !== undefined && site.redirectHttp;
}
