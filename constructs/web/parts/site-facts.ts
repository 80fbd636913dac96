import { socketAddress } from '../../core/addresses';
import type { Settings } from '../../deploy/driver';
import { originGroup } from '../config/link-groups';
import type { SiteReleases } from '../config/model';
import { schemesOf } from '../config/resolved-site';
import { resolveCluster, resolveSite } from '../settings/resolve';
import type { Site } from '../site';
import { nameToProbe, type Topology } from '../topology';
import type { SITES } from './drivers';

interface ServedSite {
  readonly site: Site;

  /** The site's domains, without those that only redirect. */
  readonly domains: readonly string[];

  /** The schemes that visitors can use. Each has its own cached copies. */
  readonly schemes: readonly string[];
  readonly chain?: string;
}

function servedSites({ model, sites }: Topology): ServedSite[] {
  const settings = resolveCluster(model.settings);
  return sites.map((site) => {
    const { domains, redirectHttp } = resolveSite(settings, site.props);
    const { certificate } = model.sites.find(({ name }) => name === site.name) ?? {};
    const schemes = schemesOf({ certificate, redirectHttp }, settings.trustedProxies);
    return { site, domains, schemes, chain: certificate?.chain };
  });
}

/** Adds what the nodes must know to follow each site's releases. The certificates must be known by then. */
export function withReleases(topology: Topology): Topology {
  const served = servedSites(topology);
  const releasesOf = ({ site, domains }: ServedSite): SiteReleases | undefined => {
    const origins = site.endpoints.flatMap((endpoint) => (endpoint.link ? [[endpoint.link, endpoint] as const] : []));
    const domain = domains.find((name) => !name.startsWith('*')) ?? nameToProbe(topology, domains);
    if (origins.length === 0) return undefined;
    return {
      origins: Object.fromEntries(origins),
      manifestOf: origins.length === site.endpoints.length ? origins[0]?.[0] : undefined,
      isCopied: topology.props.warmAfterRelease !== false,
      domain,
    };
  };
  const releases = new Map(served.map((each) => [each.site.name, releasesOf(each)]));
  const sites = topology.model.sites.map((site) => ({ ...site, releases: releases.get(site.name) }));
  return { ...topology, model: { ...topology.model, sites } };
}

export function siteSettings(topology: Topology): Settings<typeof SITES> {
  const sites = servedSites(topology);
  const bySite = (values: (site: ServedSite) => readonly string[]): string[] =>
    sites.flatMap((each) => values(each).map((value) => `${each.site.name} ${value}`));
  return {
    siteDomains: bySite(({ domains }) => domains),
    siteSchemes: bySite(({ schemes }) => schemes),
    siteCertificates: bySite(({ chain }) => (chain ? [chain] : [])),
    siteEndpoints: bySite(({ site }) =>
      site.endpoints.map(({ address, port, tlsName = '', link }) =>
        `${socketAddress(address, port)} ${link ? `link=${originGroup(link)}` : tlsName}`.trim(),
      ),
    ),
    trackingParameters: resolveCluster(topology.model.settings).trackingParameters,
  };
}
