import { type Config, braced, directive, directives, escapeRegex, when } from '../../nginx/tree';
import type { Duration } from '../../core/duration';
import type { ResolvedRoute } from '../settings/resolve';
import type { Context, Site } from './context';
import { location, onStatus, requestHeaders, responseHeaders } from './directives';
import { mentions, proxiedHeaders } from './headers';
import { missLimit, routeLimits } from './limits';
import { showUnavailable } from './pages';
import { ANSWER, ASK, STATUS, answered } from './protocol';
import { originTimeouts, originUrl } from './upstreams';

const AMBIGUOUS_PATH = '^[^?]*(?:\\x5c|(?:/|%2f)(?:\\.|%2e){2}(?:/|%2f|[?#]|$))';

/** The scheme that a site's visitors use. */
export function schemeOf(context: Context, site: Site): string {
  return site.certificate && site.redirectHttp ? 'https' : context.variable('scheme');
}

/** The locations of one route. Each is complete, because nginx inherits headers either all or not at all. */
export class RouteLocations {
  /** Where `common` is to be written. */
  readonly file: string;
  private readonly index: number;
  private readonly scheme: string;
  private readonly hostWithPort: string;

  /** The port is left out, so that every node and every visitor agree on the key. */
  private readonly host: string;
  private readonly key: string;

  constructor(
    private readonly context: Context,
    private readonly site: Site,
    private readonly route: ResolvedRoute,
  ) {
    this.index = site.routes.indexOf(route);
    this.file = `routes/${site.name}.${this.index}.conf`;
    this.scheme = schemeOf(context, site);
    this.hostWithPort = `$host${context.variable('port')}`;
    this.host = site.domains.length === 0 ? this.hostWithPort : '$host';
    this.key = `${site.name} ${this.scheme}://${this.host}${context.variable('uri')}`;
  }

  render(): Config {
    const { context, site, route } = this;
    const detour = context.variable('detour');
    const isCached = route.cache !== 'never';
    return [
      location(
        matchOf(route.prefix),
        when([detour], directive('return', STATUS.jump)),
        onStatus(STATUS.jump, this.named(detour)),
        isCached ? this.cached({ lock: true }) : this.direct(site.responseTimeout),
      ),
      // With credentials, the response is most often not one to wait for.
      location(this.named('known'), isCached ? this.cached({ lock: false }) : this.direct(site.responseTimeout)),
      location(this.named('direct'), this.direct(site.responseTimeout)),
      location(this.named('stream'), this.direct(site.streamTimeout)),
      location(this.named('multirange'), directive('return', 416)),
      isCached && location(this.named('outage'), this.outage()),
    ];
  }

  private named(purpose: string): string {
    return `@${this.index}_${purpose}`;
  }

  private cached({ lock }: { lock: boolean }): Config {
    const { context, route } = this;
    return [
      context.include('cached.conf'),
      directives({
        proxy_cache_key: braced(context.variable('variant')) + this.key,
        proxy_cache_lock: lock ? 'on' : 'off',
      }),
      requestHeaders({ [ASK.client]: route.limits ? context.variable('misser') : '' }),
      // nginx answers 500 for a cache file that it cannot read.
      onStatus(500, this.named('direct')),
      onStatus([502, 503, 504], this.named('outage')),
      this.throughGate(),
    ];
  }

  /** The origin has failed. Any copy will do now, even the one made for visitors without credentials. */
  private outage(): Config {
    return [this.context.include('outage.conf'), showUnavailable(500, 502, 503, 504), this.throughGate()];
  }

  private throughGate(): Config {
    const { site, route } = this;
    const restored = { 'Cache-Control': answered(ANSWER.cacheControl), Expires: answered(ANSWER.expires) };
    return [
      requestHeaders({
        Host: site.name,
        'X-Forwarded-Host': this.host,
        [ASK.key]: this.key,
        [ASK.policy]: `${route.cache} ${route.cacheLifetime.seconds}`,
      }),
      responseHeaders(
        Object.fromEntries(Object.entries(restored).filter(([name]) => !mentions(withValues(route.headers), name))),
      ),
      this.context.include(this.file),
    ];
  }

  private direct(timeout: Duration): Config {
    const { context, site, route } = this;
    return [
      context.include('direct.conf'),
      directive('proxy_pass', originUrl(context, site)),
      originTimeouts(site, timeout),
      // Astro compares a form's Origin with these, port included.
      requestHeaders({ Host: this.hostWithPort, 'X-Forwarded-Host': this.hostWithPort }),
      route.limits && missLimit(context, site),
      this.context.include(this.file),
    ];
  }

  /** What all of the route's locations have. */
  common(): Config {
    const { context, site, route } = this;
    return [
      directive('client_max_body_size', route.maxBodySize),
      requestHeaders({ 'X-Forwarded-Proto': this.scheme }),
      routeLimits(context, route),
      proxiedHeaders(context, site, route.headers),
      route.nginxDirectives.map(([name = '', ...args]) => directive(name, ...args)),
    ];
  }
}

export function routeFiles(context: Context): Record<string, Config> {
  const routes = context.sites.flatMap((site) => site.routes.map((route) => new RouteLocations(context, site, route)));
  return Object.fromEntries(routes.map((route) => [route.file, route.common()]));
}

/**
 * For a server block. The origin gets a path as it was sent, and may resolve `\` and `..` to a route whose directives,
 * such as `deny`, nginx did not apply. Browsers resolve both before they ask.
 */
export function refuseAmbiguousPaths({ routes }: Site): Config {
  const haveSameDirectives = new Set(routes.map((route) => route.nginxDirectives.length)).size === 1;
  return haveSameDirectives ? [] : [when(['$request_uri', '~*', AMBIGUOUS_PATH], directive('return', 400))];
}

/** A plain prefix that ends in a slash would make nginx redirect the path without it, which is the origin's business. */
function matchOf(prefix: string): string[] {
  return prefix === '/' ? ['/'] : ['~', `^${escapeRegex(prefix).replace(/\/$/, '(?:/|$$)')}`];
}

function withValues(headers: ResolvedRoute['headers']): ResolvedRoute['headers'] {
  return Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== false));
}
