import type { Duration } from '../../core/duration';
import type { Secret } from '../../core/secret';
import type { Size } from '../../core/size';

export const CACHE_POLICIES = ['auto', 'always', 'never'] as const;
export type CachePolicy = (typeof CACHE_POLICIES)[number];

export const LIMIT_LOG_LEVELS = ['info', 'notice', 'warn', 'error'] as const;
export type LimitLogLevel = (typeof LIMIT_LOG_LEVELS)[number];

/** Given for the cluster, a site or a route. The narrowest wins. */
export interface RouteSettings {
  /**
   * `auto` caches prerendered pages, files, and on-demand pages that send `s-maxage` or `max-age`. `always` also caches
   * on-demand pages that say nothing. `never` sends every request to the origin. Personal responses are never cached.
   *
   * @default 'auto'
   */
  readonly cache?: CachePolicy;

  /**
   * How long a response stays fresh where the origin names no lifetime.
   *
   * @default Duration.minutes(1)
   */
  readonly cacheLifetime?: Duration;

  /**
   * Whether the cluster's crawler visits these pages, after each release and every hour, to keep copies for an outage.
   *
   * @default true
   */
  readonly crawl?: boolean;

  /**
   * Response headers, sent on errors too. Each replaces the origin's header of that name. `false` takes back one that
   * a wider scope or the default sets.
   *
   * @default - X-Content-Type-Options, X-Frame-Options and Referrer-Policy, where the origin sends none
   */
  readonly headers?: Readonly<Record<string, string | false>>;

  /** @default Size.mebibytes(10) */
  readonly maxBodySize?: Size;

  /**
   * Whether requests, misses and connections are limited.
   *
   * @default true
   */
  readonly limits?: boolean;

  /**
   * The steady rate allowed to one address, on each node.
   *
   * @default 200
   */
  readonly requestsPerSecond?: number;

  /**
   * How many requests an address may be ahead of that rate before it is refused.
   *
   * @default 1000
   */
  readonly requestBurst?: number;

  /**
   * How many requests of a burst are served at once. The rest wait their turn.
   *
   * @default 600
   */
  readonly requestsBeforeDelay?: number;

  /**
   * Requests in progress from one address. Each HTTP/2 stream counts, and a browser opens up to 128.
   *
   * @default 512
   */
  readonly connectionsPerAddress?: number;

  /**
   * More nginx directives, each a name and its arguments: `[['allow', '192.0.2.0/24'], ['deny', 'all']]`. They join
   * those of the wider scopes, in the blocks that hold our headers. `$name` is an nginx variable here.
   *
   * @default - none
   */
  readonly nginxDirectives?: readonly (readonly string[])[];
}

/** Given for the cluster or a site. */
export interface SiteSettings extends RouteSettings {
  /**
   * How long the origin may take to accept a connection.
   *
   * @default Duration.seconds(2)
   */
  readonly connectTimeout?: Duration;

  /**
   * How long the origin may stay silent while a visitor waits for it.
   *
   * @default Duration.seconds(30)
   */
  readonly responseTimeout?: Duration;

  /**
   * The same, when there is a stale copy to serve instead. The refresh then goes on in the background.
   *
   * @default Duration.seconds(5)
   */
  readonly refreshTimeout?: Duration;

  /**
   * The same, for WebSockets, server-sent events, and routes that are never cached.
   *
   * @default Duration.hours(1)
   */
  readonly streamTimeout?: Duration;

  /**
   * The steady rate allowed to one address for what a node has no copy of.
   *
   * @default 50
   */
  readonly missesPerSecond?: number;

  /**
   * How many misses an address may be ahead of that rate before it is refused.
   *
   * @default 500
   */
  readonly missBurst?: number;

  /**
   * Whether a site that has a certificate redirects HTTP to HTTPS.
   *
   * @default true
   */
  readonly redirectHttp?: boolean;

  /**
   * How long browsers insist on HTTPS. They cannot be told to forget it sooner without a visit.
   *
   * @default - no Strict-Transport-Security header
   */
  readonly hsts?: Duration;

  /** @default false */
  readonly hstsIncludeSubdomains?: boolean;

  /**
   * The HTML of the 503 page.
   *
   * @default - a plain page that tries again by itself
   */
  readonly unavailableHtml?: string;

  /**
   * The HTML of the 429 page.
   *
   * @default - a plain "slow down" page
   */
  readonly slowDownHtml?: string;

  /**
   * The SVG sent with a 429 where an image was asked for.
   *
   * @default - a grey placeholder
   */
  readonly slowDownSvg?: string;
}

/** Given for the cluster. */
export interface ClusterSettings extends SiteSettings {
  /**
   * The most that the cache takes on each node's disk.
   *
   * @default Size.gibibytes(2)
   */
  readonly localCacheSize?: Size;

  /**
   * The most that the cache takes on the share.
   *
   * @default Size.gibibytes(10)
   */
  readonly sharedCacheSize?: Size;

  /**
   * Free space that a cache leaves on its file system, by deleting the least used copies.
   *
   * @default - the least of 1 GiB, a tenth of the file system, and half of what the cache could take of it
   */
  readonly minFreeSpace?: Size;

  /**
   * How long a copy that nobody asks for is kept, to be served in an outage.
   *
   * @default Duration.days(7)
   */
  readonly keepStale?: Duration;

  /**
   * How long a request waits for another that is fetching the same page, before it goes to the origin itself.
   *
   * @default Duration.seconds(15)
   */
  readonly lockTimeout?: Duration;

  /**
   * How long a fetch may take before the requests that wait for it are let through.
   *
   * @default Duration.seconds(15)
   */
  readonly lockAge?: Duration;

  /**
   * Query parameters that do not split the cache. A final `*` matches any ending.
   *
   * @default - `utm_*`, `gclid`, `fbclid` and the others in docs/cache-rules.md
   */
  readonly trackingParameters?: readonly string[];

  /**
   * Cookies that are no login. A visitor who has only these is served cached pages, even where it is not known what a
   * page has read. A final `*` matches any ending.
   *
   * @default - `_ga`, `_fbp`, `OptanonConsent` and the others in docs/cache-rules.md
   */
  readonly analyticsCookies?: readonly string[];

  /**
   * Addresses and CIDR ranges that no limit applies to.
   *
   * @default - none
   */
  readonly unlimitedAddresses?: readonly string[];

  /**
   * Addresses and CIDR ranges of load balancers or CDNs, whose word is taken for a visitor's address and protocol.
   *
   * @default - none
   */
  readonly trustedProxies?: readonly string[];

  /**
   * The header in which trusted proxies give the visitor's address.
   *
   * @default 'X-Forwarded-For'
   */
  readonly clientAddressHeader?: string;

  /**
   * The level at which the error log records a refusal. A delay is recorded one level lower.
   *
   * @default 'warn'
   */
  readonly limitLogLevel?: LimitLogLevel;

  /**
   * The path that tells a load balancer whether to use a node.
   *
   * @default '/.astro-cluster/health'
   */
  readonly healthPath?: string;
}

/** What describes a site, apart from its origin and certificate. */
export interface SiteOptions extends SiteSettings {
  /** The names that serve the site, international ones and `*.example.net` too. The first is the canonical one. */
  readonly domains: readonly string[];

  /**
   * Names that redirect to the canonical one.
   *
   * @default - none
   */
  readonly redirectFrom?: readonly string[];

  /**
   * What a browser must give, with any user name, before it gets any page or file of the site.
   *
   * @default - the site is public
   */
  readonly password?: Secret;

  /**
   * Settings by path prefix, such as `/api/`, which also covers `/api`. A route inherits from the routes whose prefix it extends.
   *
   * @default - none
   */
  readonly routes?: Readonly<Record<string, RouteSettings>>;
}
