import { Duration } from '../../core/duration';
import { Size } from '../../core/size';
import { toAsciiDomain } from './domains';
import type { ClusterSettings, RouteSettings, SiteOptions, SiteSettings } from './props';

type WithoutDefault = 'hsts' | 'minFreeSpace' | 'unavailableHtml' | 'slowDownHtml' | 'slowDownSvg';
type Resolved<T> = Required<Omit<T, WithoutDefault>> & Pick<T, WithoutDefault & keyof T>;

export type ResolvedCluster = Resolved<ClusterSettings>;

export interface ResolvedRoute extends Resolved<RouteSettings> {
  readonly prefix: string;
}

export interface ResolvedSite extends Resolved<SiteSettings>, Pick<SiteOptions, 'password'> {
  /** In ASCII and lower case, like `redirectFrom`. */
  readonly domains: readonly string[];
  readonly redirectFrom: readonly string[];

  /** Sorted, and so starting with `/`. */
  readonly routes: readonly ResolvedRoute[];
}

const DEFAULTS: ResolvedCluster = {
  cache: 'auto',
  cacheLifetime: Duration.minutes(1),
  crawl: true,
  headers: {},
  maxBodySize: Size.mebibytes(10),
  limits: true,
  requestsPerSecond: 200,
  requestBurst: 1000,
  requestsBeforeDelay: 600,
  connectionsPerAddress: 512,
  nginxDirectives: [],
  connectTimeout: Duration.seconds(2),
  responseTimeout: Duration.seconds(30),
  refreshTimeout: Duration.seconds(5),
  streamTimeout: Duration.hours(1),
  missesPerSecond: 50,
  missBurst: 500,
  redirectHttp: true,
  hstsIncludeSubdomains: false,
  localCacheSize: Size.gibibytes(2),
  sharedCacheSize: Size.gibibytes(10),
  keepStale: Duration.days(7),
  lockTimeout: Duration.seconds(15),
  lockAge: Duration.seconds(15),
  // prettier-ignore
  trackingParameters: [
    'utm_*', 'gclid', 'gclsrc', 'gad_source', 'gad_campaignid', 'gbraid', 'wbraid', 'dclid', 'srsltid', '_ga', '_gl',
    'fbclid', 'igshid', 'msclkid', 'twclid', 'ttclid', 'yclid', 'li_fat_id', 'mc_cid', 'mc_eid', '_hsenc', '_hsmi',
  ],
  // prettier-ignore
  analyticsCookies: [
    '_ga', '_ga_*', '_gid', '_gat', '_gat_*', '_gac_*', '_gcl_*', '_dc_gtm_*', '__utm*', '__gads', '__gpi', '__eoi',
    '_fbp', '_fbc', '_uetsid', '_uetvid', '_clck', '_clsk', '_hj*', '_pk_*', 'mtm_*', '__hstc', '__hssc', '__hssrc',
    'hubspotutk', 'ajs_anonymous_id', 'AMP_*', '_ym_*', '_ttp', '_tt_enable_cookie', '_pin_unauth', '_rdt_uuid', '_scid',
    'li_fat_id', '__cf_bm', '_cfuvid', 'OptanonConsent', 'OptanonAlertBoxClosed', 'CookieConsent', 'cookieconsent_status',
    'cookieyes-consent', 'cookielawinfo-*', 'cc_cookie', 'cmplz_*', 'didomi_token', 'euconsent-v2', 'usprivacy',
    '_iub_cs-*', 'axeptio_*', 'klaro', 'FCCDCF', 'FCNEC',
  ],
  unlimitedAddresses: [],
  trustedProxies: [],
  clientAddressHeader: 'X-Forwarded-For',
  limitLogLevel: 'warn',
  healthPath: '/.astro-cluster/health',
};

export function resolveCluster(settings: ClusterSettings): ResolvedCluster {
  return inherit(DEFAULTS, settings);
}

export function resolveSite(cluster: ResolvedCluster, options: SiteOptions): ResolvedSite {
  const site = inherit(cluster, options);
  const routes = Object.entries({ '/': {}, ...options.routes }).sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    ...site,
    domains: options.domains.map(toAsciiDomain),
    redirectFrom: (options.redirectFrom ?? []).map(toAsciiDomain),
    routes: routes.map(([prefix]) => ({
      ...routes.filter(([wider]) => prefix.startsWith(wider)).reduce((sum, [, route]) => inherit(sum, route), site),
      prefix,
    })),
  };
}

function inherit<T extends Resolved<RouteSettings>>(wider: T, narrower: RouteSettings): T {
  const given = Object.entries(narrower).filter(([, value]) => value !== undefined);
  const headers = [...Object.entries(wider.headers), ...Object.entries(narrower.headers ?? {})];
  const headersByName = new Map(headers.map((header) => [header[0].toLowerCase(), header]));
  return {
    ...wider,
    ...Object.fromEntries(given),
    headers: Object.fromEntries(headersByName.values()),
    nginxDirectives: [...wider.nginxDirectives, ...(narrower.nginxDirectives ?? [])],
  };
}
