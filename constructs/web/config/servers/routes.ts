// The locations of a site's routes. Each is complete, because nginx inherits headers either all or not at all.
import type { Duration } from '../../../core/duration';
import { asked, dropRequestHeaders, hideHeaders, location, onStatus } from '../../../nginx/http';
import { passHeaders, requestHeaders, responseHeaders, thenGoTo } from '../../../nginx/http';
import { ANY, not, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, escapeRegex, map, when } from '../../../nginx/tree';
import type { ResolvedRoute } from '../../settings/resolve';
import type { FrontFeatures } from '../features';
import { BINARY_PATH } from '../features/compression';
import { FOLLOW_UP, followUp, JOB_PATH } from '../features/jobs';
import { cacheKey } from '../features/key';
import { NO_ANSWER } from '../features/origins';
import { valueOf } from '../features/site-headers';
import { NOT_FOUND_IN_CACHE } from '../features/storage';
import { ANSWER, ASK, HELD, LOCAL, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import { presentCopy, restorePort } from './front-cache';

/** With the largest headers, the key must fit the 64 kB that a cache file allows. */
const MAX_URL_KILOBYTES = 18;

export class Routes {
  /** The way that a request takes, unless it may be served by the lookup. */
  private readonly detour: string;
  private readonly upgrade: string;
  private readonly hasChangedPage: string;

  /** `source` is the headers that say which tier has answered. */
  constructor(
    private readonly features: FrontFeatures,
    private readonly source: Readonly<Record<string, string>>,
  ) {
    const { scope } = features;
    this.detour = scope.variable('detour');
    this.upgrade = scope.variable('upgrade');
    this.hasChangedPage = scope.variable('has_changed_page');
  }

  definitions(): Config {
    const { scope, visitorKey, accessLog } = this.features;
    const [binary, unusual] = [scope.variable('binary_path'), scope.variable('unusual_way')];
    const facts = {
      method: '$request_method',
      upgrade: asked('Upgrade'),
      events: scope.variable('wants_events'),
      body: `$content_length${asked('Transfer-Encoding')}`,
      range: asked('Range'),
      tracked: visitorKey.tracked,
      forgedKey: asked(ASK.key),
    };
    return [
      comment('The way that a request takes, unless it is an ordinary GET.'),
      map(asked('Accept'), facts.events, [['~*text/event-stream', 'yes']]),
      map('$uri', binary, [[`~*${BINARY_PATH}`, 'yes']]),
      table(unusual, {
        facts: { ...facts, binary },
        rows: [
          [{ upgrade: 'websocket' }, 'stream'],
          [{ events: ANY }, 'stream'],
          [{ method: not('GET|HEAD') }, 'direct'],
          [{ body: not('0?') }, 'direct'],
          [{ range: '.*,.*' }, 'ranges'],
          // The lookup would serve these a redirect without their query, or a compressed copy whole.
          [{ tracked: ANY }, 'miss'],
          [{ range: ANY, binary: '' }, 'miss'],
          // Or a stamped copy unchecked. Warming takes this way on purpose.
          [{ forgedKey: ANY }, 'miss'],
        ],
      }),
      map(Object.values(facts).join(''), this.detour, [
        ['GET', ''],
        ['default', unusual],
      ]),
      map(asked('Upgrade'), this.upgrade, [['websocket', 'upgrade']]),
      map(`$request_method ${accessLog.status}`, this.hasChangedPage, [['~^(?!GET |HEAD |OPTIONS )\\S+ [23]', 'yes']]),
    ];
  }

  includes(sites: readonly Site[]): Record<string, Config> {
    const { scope, storage, forwarding, origins, errorPages, compression, vary, audience, stamps } = this.features;
    const refuseLongUrl = when(
      ['$request_uri', '~', `^.{${MAX_URL_KILOBYTES * 1024 + 1}}`],
      directive('return', 414, `This URL has over ${MAX_URL_KILOBYTES} kB.\n`),
    );
    const routes = sites.flatMap((site) => site.routes.map((route) => [fileOf(site, route), this.common(site, route)]));
    return {
      'forward.conf': [
        forwarding.tellOrigin(),
        dropRequestHeaders(ASK.etag, LOCAL.signature, LOCAL.waited),
        stamps.hide(),
      ],
      'set-aside.conf': [scope.include('forward.conf'), audience.setAside()],
      'lookup.conf': [
        storage.lookUp(),
        storage.quietMisses(),
        directives({ proxy_force_ranges: 'on', proxy_pass_request_headers: 'off' }),
        storage.place.isShare && directive('open_file_cache', 'off'),
        hideHeaders(ANSWER.status, ANSWER.tier),
        passHeaders('Date', 'Server'),
        responseHeaders(this.source),
        presentCopy(),
        stamps.hide(),
        vary.restore(),
        compression.announce(),
      ],
      'miss.conf': [
        refuseLongUrl,
        scope.include('set-aside.conf'),
        dropRequestHeaders(ASK.mode, ASK.copy),
        passHeaders('Date', 'Server'),
        compression.announce(),
        errorPages.show(),
      ],
      'direct.conf': [
        refuseLongUrl,
        scope.include('forward.conf'),
        origins.common(),
        // Astro compares a form's Origin with these, port included.
        requestHeaders({ Host: `$host${forwarding.port}`, 'X-Forwarded-Host': `$host${forwarding.port}` }),
        requestHeaders({ Upgrade: asked('Upgrade'), Connection: this.upgrade }),
        dropRequestHeaders(ASK.key, ASK.policy, ASK.mode, ASK.copy),
        hideHeaders(ANSWER.rule, ANSWER.status, ANSWER.tier, 'CDN-Cache-Control'),
        responseHeaders({ [ANSWER.status]: 'BYPASS', [ANSWER.tier]: 'origin', [ANSWER.rule]: 'pass direct' }),
        compression.announce(),
        errorPages.show(...NO_ANSWER),
      ],
      ...(Object.fromEntries(routes) as Record<string, Config>),
    };
  }

  /** `onEntry` is for the location that each request starts in. */
  locations(site: Site, onEntry: Config): Config {
    return [
      // The first expression that matches wins, so the narrowest routes come first.
      site.routes.toReversed().map((route) => this.routeLocations(site, route, onEntry)),
      this.outdateAfterPost(site),
    ];
  }

  /** The probe's pages are only ever looked up and fetched. */
  probeLocations(site: Site): Config {
    return site.routes.map((route) => [
      location('/', this.lookUp(site, route, '@miss')),
      location('@miss', this.askCache(site, route)),
    ]);
  }

  private routeLocations(site: Site, route: ResolvedRoute, onEntry: Config): Config {
    const { scope, limits, errorPages, origins, stamps, storage } = this.features;
    const named = (way: string): string => `@${site.routes.indexOf(route)}_${way}`;
    const common = scope.include(fileOf(site, route));
    const direct = (timeout: Duration): Config => [
      scope.include('direct.conf'),
      origins.ask(site, timeout),
      route.limits && limits.onMisses(site),
      common,
    ];
    if (route.cache === 'never') return [location(matchOf(route.prefix), onEntry, direct(site.streamTimeout))];
    return [
      location(
        matchOf(route.prefix),
        onEntry,
        when([this.detour], directive('return', STATUS.jump)),
        onStatus(STATUS.jump, named(this.detour)),
        site.releases && [
          stamps.whileReleaseIsNew(Object.keys(site.releases.origins), directive('return', STATUS.newRelease)),
          onStatus(STATUS.newRelease, named('miss')),
        ],
        errorPages.show(),
        common,
        // The limits run here, since the lookup logs too little. Remembering that the file is missing saves a system call.
        directive('open_file_cache_errors', 'on'),
        // The lookup would keep an expired copy's file open, and a share could then not replace it.
        thenGoTo(named(storage.place.isShare ? 'miss' : 'lookup')),
      ),
      location(named('lookup'), this.lookUp(site, route, named('miss'))),
      location(named('miss'), this.askCache(site, route), onStatus([500, ...NO_ANSWER], named('direct'))),
      location(named('direct'), direct(site.responseTimeout), followUp()),
      location(named('stream'), direct(site.streamTimeout), followUp()),
      location(named('ranges'), directive('return', 416)),
    ];
  }

  private lookUp(site: Site, route: ResolvedRoute, onMiss: string): Config {
    const { scope, freshness, forwarding } = this.features;
    const { key, host } = this.keyOf(site);
    return [
      scope.include('lookup.conf'),
      directive('proxy_cache_key', key),
      restorePort(this.schemeOf(site), host, `$host${forwarding.port}`),
      freshness.restore((header) => typeof valueOf(route.headers, header) === 'string'),
      // nginx answers 500 for a cache file that it cannot read.
      onStatus([500, NOT_FOUND_IN_CACHE], onMiss),
      scope.include(fileOf(site, route)),
    ];
  }

  private askCache(site: Site, route: ResolvedRoute): Config {
    const { scope, sockets, limits } = this.features;
    const { key, otherHost } = this.keyOf(site);
    const policy = `${route.cache} ${route.cacheLifetime.seconds}`;
    return [
      scope.include('miss.conf'),
      sockets.ask('cache', site.name),
      requestHeaders({ [ASK.key]: key, [ASK.policy]: policy, [LOCAL.host]: otherHost }),
      limits.nameVisitor(route),
      scope.include(fileOf(site, route)),
    ];
  }

  /** What all of a route's locations have. */
  private common(site: Site, route: ResolvedRoute): Config {
    const { limits, siteHeaders } = this.features;
    return [
      directive('client_max_body_size', route.maxBodySize),
      requestHeaders({ 'X-Forwarded-Proto': this.schemeOf(site) }),
      limits.onRequests(route),
      siteHeaders.add({ ...site, headers: route.headers }),
      route.nginxDirectives.map(([name = '', ...args]) => directive(name, ...args)),
    ];
  }

  private outdateAfterPost(site: Site): Config {
    const { scope, accessLog, jobs } = this.features;
    return [
      location(
        FOLLOW_UP,
        accessLog.freeze(),
        when([this.hasChangedPage, '=', ''], directive('return', 204)),
        scope.include('set-aside.conf'),
        jobs.start(MODE.offline, JOB_PATH.everywhere),
        requestHeaders({ [ASK.key]: this.keyOf(site).key, [ASK.copy]: HELD.outdated }),
        directive('proxy_pass_request_body', 'off'),
        dropRequestHeaders('Content-Length', 'Transfer-Encoding'),
      ),
    ];
  }

  private keyOf(site: Site): { key: string; host: string; otherHost: string } {
    const { visitorKey } = this.features;
    const { host, otherHost } = site.domains.length === 0 ? visitorKey.anyHost : visitorKey.namedHost;
    const key = cacheKey({ site: site.name, scheme: this.schemeOf(site), host, uri: visitorKey.uri });
    return { key, host, otherHost };
  }

  private schemeOf(site: Site): string {
    return forcesHttps(site) ? 'https' : this.features.forwarding.scheme;
  }
}

export function forcesHttps(site: Site): boolean {
  return site.certificate !== undefined && site.redirectHttp;
}

function fileOf(site: Site, route: ResolvedRoute): string {
  return `routes/${site.name}.${site.routes.indexOf(route)}.conf`;
}

/** A plain prefix that ends in a slash would make nginx redirect the path without it, which is the origin's business. */
function matchOf(prefix: string): string[] {
  return prefix === '/' ? ['/'] : ['~', `^${escapeRegex(prefix).replace(/\/$/, '(?:/|$$)')}`];
}
