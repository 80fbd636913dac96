import { Construct } from 'constructs';
import { socketAddress } from '../core/addresses';
import { TerraformStack, warn } from '../core/cdktf';
import { nameOnHost } from '../core/names';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import { HostPart } from '../host-part/host-part';
import { networkParts } from '../network/parts';
import { AstroOrigin } from '../origin/astro-origin';
import type { Previews } from '../origin/publishing/previews';
import { Deployment } from '../deploy/deployment';
import { DISTRIBUTION } from '../deploy/distribution';
import type { Host } from '../deploy/host';
import { sortHosts } from '../deploy/host-order';
import type { Part } from '../deploy/part';
import { CifsMount } from '../storage/cifs-mount';
import { MountPresets } from '../storage/options/presets';
import { checkCertificates, installCertificates } from './certificates';
import { layoutOnHost } from './config/layout';
import type { CacheMode, SiteModel, WebModel } from './config/model';
import { renderWeb } from './config/render';
import { catchAllName } from './config/servers/addresses';
import { clusterFlows } from './flows';
import { electionProofParts } from './parts/election-proof';
import { failoverParts } from './parts/failover';
import { frontPart } from './parts/front';
import { nodeLinkPart } from './parts/link';
import { logRotation } from './parts/log-rotation';
import { previewSiteName } from './parts/names';
import { publisherParts } from './parts/publishers';
import { withReleases } from './parts/site-facts';
import { storePart } from './parts/store';
import { warmingParts } from './parts/warming';
import { checkDomainsAreDistinct } from './settings/domains';
import type { RouteSettings } from './settings/props';
import { astroOriginsOf, poolsOf, Site, type SiteProps, sitesScopeOf } from './site';
import type { Topology } from './topology';
import { cacheModeOf, checkClusterProps, DEFAULTS, type WebClusterProps } from './web-cluster-props';

const DEFAULT_FAILOVER_HOSTS = 3;
const MAX_SITES = 100;
const SHARED_MODE_LIMITS =
  "In the 'shared' cache mode a silent share freezes every node, with all other sites of its nginx. The default, " +
  "'tiered', keeps the share away from the nginx that visitors talk to.";

/** nginx on every host, caching the sites that you add, and serving them while their origins are down. */
export class WebCluster extends Construct {
  /** Part of the name of each of its files and units on a node. */
  readonly name: string = nameOnHost(this);
  readonly cacheMode: CacheMode;
  readonly mount?: CifsMount;

  private readonly hosts: readonly Host[];
  private readonly failoverHosts: readonly Host[];
  private readonly sites: Site[] = [];
  private readonly previewSites = new Map<Previews, Site>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: WebClusterProps,
  ) {
    super(scope, id);
    const { share, batchSize = DEFAULTS.batchSize } = props;
    this.hosts = sortHosts(props.hosts);
    this.failoverHosts = sortHosts(props.failoverHosts ?? this.hosts.slice(0, DEFAULT_FAILOVER_HOSTS));
    this.cacheMode = cacheModeOf(props);
    if (this.cacheMode === 'shared') warn(this, SHARED_MODE_LIMITS);

    if (share) {
      this.mount = new CifsMount(this, 'mount', {
        // Only possible stores mount the share: each extra host with an outdated password brings a lockout nearer.
        hosts: this.cacheMode === 'tiered' ? this.failoverHosts : this.hosts,
        share,
        batchSize,
        mountPoint: props.mountPoint ?? `/srv/astro-cluster/${this.name}/share`,
        options: { ...MountPresets.nginxCache, ...props.mountOptions },
        localUser: DISTRIBUTION.webUser,
        asciiNamesOnly: true,
      });
    }
    validate(this, (problems) => this.check(problems));
    if (props.floatingAddresses?.length) Deployment.of(this).declareRivals(this.failoverHosts);
    Deployment.of(this).assign({ role: 'web', hosts: this.hosts, batchSize, parts: () => this.parts() });
    new HostPart(this, 'logs', { hosts: this.hosts, batchSize, ...logRotation(this.name) });
  }

  addSite(id: string, props: SiteProps): Site {
    const site = new Site(sitesScopeOf(this), id, props);
    const { hosts } = this;
    const { httpPort = DEFAULTS.httpPort, peerPort = DEFAULTS.peerPort } = this.props;
    const subscription = { cluster: this.name, hosts, httpPort, peerPort, hostHeader: catchAllName(this.name) };
    AstroOrigin.join(astroOriginsOf([site]));
    const pools = poolsOf([site]);
    const hasPeers = pools.length > 1 || site.origins.length > astroOriginsOf([site]).length;
    for (const origin of site.origins) origin.admit(hosts, site.asciiDomains);
    for (const pool of pools) pool.subscriptions.push({ ...subscription, hasPeers });
    if (hasPeers) {
      const originHosts = pools.flatMap((pool) => pool.hosts);
      Deployment.of(this).forbidSkipping(
        originHosts,
        `it is one of several different origins of ${site.name}, and would come back with a release that lacks the new assets. ` +
          "Take it out of that site's origins, and put it back once it has caught up.",
      );
    }
    this.sites.push(site);
    for (const { publishing } of astroOriginsOf([site]))
      if (publishing.previews) this.addPreviews(site, publishing.previews);
    return site;
  }

  /** Previews get the settings of the first site that has their origin, such as its lists of addresses. */
  private addPreviews({ name, props }: Site, previews: Previews): void {
    if (this.previewSites.has(previews)) return;
    const { password, certificate } = previews.props;
    const uncached = <T extends RouteSettings>(settings: T): T => ({
      ...settings,
      cache: 'never',
      headers: { ...settings.headers, 'X-Robots-Tag': 'noindex, nofollow' },
    });
    const routes = Object.entries(props.routes ?? {}).map(([prefix, route]) => [prefix, uncached(route)] as const);
    const site = new Site(sitesScopeOf(this), previewSiteName(name), {
      ...uncached(props),
      routes: Object.fromEntries(routes),
      ...{
        domains: [`*.${previews.domain}`],
        redirectFrom: [],
        origin: previews,
        probePath: false,
        password,
        certificate,
      },
    });
    this.previewSites.set(previews, site);
    const { httpPort = DEFAULTS.httpPort, httpsPort = DEFAULTS.httpsPort } = this.props;
    const [scheme, port] = (certificate ?? this.props.certificate) ? ['https', httpsPort] : ['http', httpPort];
    previews.url ??= `${scheme}://*.${previews.domain}${[80, 443].includes(port) ? '' : `:${port}`}/`;
  }

  private check(problems: Problems): void {
    checkClusterProps(problems, this.props);
    checkCertificates(problems, this.topology());
    checkDomainsAreDistinct(
      problems,
      [...this.sites, ...this.previewSites.values()].map(({ name, props }) => ({ ...props, name })),
    );
    for (const origin of astroOriginsOf(this.sites).filter((it) => TerraformStack.of(it) !== TerraformStack.of(this))) {
      const remedy = "Make it in the cluster's stack, since a deploy carries keys only between its own hosts.";
      problems.add('an origin', origin.node.path, 'is in another stack', remedy);
    }
    for (const site of this.sites.filter(({ endpoints }) => new Set(endpoints.map(({ link }) => link)).size > 1)) {
      for (const { name } of poolsOf([site]).filter(({ isReplicated }) => isReplicated)) {
        const remedy = 'Give the site only origins of one project, or only different ones with a host each.';
        problems.add(`an origin of ${site.name}`, name, 'has several hosts, and stands beside another', remedy);
      }
    }
    if (this.sites.length > MAX_SITES) {
      problems.add(
        'the number of sites',
        this.sites.length,
        `is over ${MAX_SITES}`,
        'Spread them over several stacks.',
      );
    }
  }

  private parts(): Part[] {
    const { topology: withCertificates, before, after } = installCertificates(this.topology());
    const topology = withReleases(withCertificates);
    const { front, store } = renderWeb(topology.model);
    const stores = store ? [storePart(topology, store)] : [];
    const { name, hosts } = this;
    const { batchSize = DEFAULTS.batchSize } = this.props;
    return [
      ...networkParts({ name, hosts, batchSize, flows: clusterFlows(topology) }),
      nodeLinkPart(topology),
      ...before,
      ...stores,
      frontPart(topology, front),
      ...failoverParts(topology),
      ...electionProofParts(topology),
      ...warmingParts(topology.model, this.props.warmRequestsPerSecond ?? DEFAULTS.warmRequestsPerSecond),
      ...publisherParts(topology),
      ...after,
    ];
  }

  /**
   * For the constructs that build on a cluster.
   *
   * @internal
   */
  topology(): Topology {
    const { props, hosts, failoverHosts, mount, name } = this;
    const sites = this.sites.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const modelOf = ({ name, props: options, endpoints }: Site): SiteModel => ({ name, options, endpoints });
    const addresses = (of: readonly Host[]): string[] => of.map((host) => host.clusterAddress);
    const { httpPort = DEFAULTS.httpPort, peerPort = DEFAULTS.peerPort } = props;
    const model: WebModel = {
      name,
      mode: this.cacheMode,
      settings: props,
      sites: [
        ...sites.map(modelOf),
        ...[...this.previewSites].map(([{ link }, site]) => ({ ...modelOf(site), previewsOf: link })),
      ],
      layout: layoutOnHost(name, mount && `${mount.mountPoint}/${name}`),
      listen: {
        httpPort,
        httpsPort: props.httpsPort ?? DEFAULTS.httpsPort,
        peerPort,
        ipv6: props.ipv6 ?? DEFAULTS.ipv6,
      },
      store:
        this.cacheMode === 'tiered'
          ? { port: props.storePort ?? DEFAULTS.storePort, candidates: addresses(failoverHosts) }
          : undefined,
      peers: hosts.length > 1 ? addresses(hosts).map((address) => socketAddress(address, peerPort)) : undefined,
    };
    return { props, model, hosts, failoverHosts, sites, previewSites: [...this.previewSites.values()], mount };
  }
}
