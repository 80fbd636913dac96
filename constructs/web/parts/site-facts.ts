import { socketAddress } from '../../core/addresses';
import type { Part } from '../../remote/part';
import { resolveCluster, resolveSite } from '../settings/resolve';
import type { Site } from '../site';
import type { Topology } from '../topology';

export interface ServedSite {
  readonly site: Site;

  /** Without those that only redirect. */
  readonly domains: readonly string[];

  /** Those that visitors can use. Each has its own copies. */
  readonly schemes: readonly string[];
  readonly chain?: string;
}

export function servedSites({ model, sites }: Topology): ServedSite[] {
  const settings = resolveCluster(model.settings);
  return sites.map((site) => {
    const { domains, redirectHttp } = resolveSite(settings, site.props);
    const chain = model.sites.find(({ name }) => name === site.name)?.certificate?.chain;
    const mayUseHttps = chain !== undefined || settings.trustedProxies.length > 0;
    const schemes = [...(chain && redirectHttp ? [] : ['http']), ...(mayUseHttps ? ['https'] : [])];
    return { site, domains, schemes, chain };
  });
}

/** For the astro-cluster command. Each entry starts with the name of its site. */
export function siteSettings(topology: Topology): Part['settings'] {
  const sites = servedSites(topology);
  const bySite = (values: (site: ServedSite) => readonly string[]): string[] =>
    sites.flatMap((each) => values(each).map((value) => `${each.site.name} ${value}`));
  return {
    siteDomains: bySite(({ domains }) => domains),
    siteSchemes: bySite(({ schemes }) => schemes),
    siteCertificates: bySite(({ chain }) => (chain ? [chain] : [])),
    siteEndpoints: bySite(({ site }) =>
      site.endpoints.map(({ address, port, tlsName = '' }) => `${socketAddress(address, port)} ${tlsName}`.trim()),
    ),
    trackingParameters: resolveCluster(topology.model.settings).trackingParameters,
  };
}
