// A front's cache server gets each GET and HEAD that a site's own server has no fresh copy for. It serves a copy, fetches
// one with a clean request, or passes the request to the origin as it was sent, and fills the copy afterwards.
import { Duration } from '../../../core/duration';
import { asked, dropRequestHeaders, hideHeaders, location, onStatus } from '../../../nginx/http';
import { requestHeaders, responseHeaders, thenGoTo } from '../../../nginx/http';
import { type Config, comment, directive, directives, map } from '../../../nginx/tree';
import type { FrontFeatures } from '../features';
import { CONDITIONS } from '../features/audience';
import { followUp } from '../features/jobs';
import { NO_ANSWER } from '../features/origins';
import { PROBE_SITE } from '../probe';
import { ANSWER, ASK, CLOSE_CONNECTION, HELD, LOCAL, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import { CACHE_LOCATION, Cache, type CacheParticulars, type CacheSettings } from './cache';
import { FrontDecisions, SITE_LOCATION } from './front-decisions';
import { peekServer } from './peek';
import type { Piece } from './piece';
import { followUpLocations } from './supplier';
import { UPLINK_HOST } from './uplink';

/** Long enough for the requests that have waited to wake up and share it, which they do twice a second. */
const REMEMBER_FAILURE = Duration.seconds(1);

/** nginx counts connections by keys of at most 255 bytes. */
const FILL_KEY_BYTES = 250;

export interface FrontCacheSettings extends Omit<CacheSettings, 'instance'> {
  readonly hasStore: boolean;
}

export class FrontCache implements Piece {
  private readonly cache: Cache;
  private readonly particulars: CacheParticulars;

  private readonly decisions: FrontDecisions;
  private readonly fillKey: string;

  constructor(
    private readonly features: FrontFeatures,
    private readonly settings: FrontCacheSettings,
  ) {
    const { scope, sockets, storage, freshness, vary, compression, key, audience } = features;
    this.cache = new Cache(features, { ...settings, instance: 'front' });
    this.decisions = new FrontDecisions(features, this.cache, settings.hasStore);
    this.fillKey = scope.variable('fill_key');
    this.particulars = {
      peek: this.decisions.peek,
      next: this.decisions.next,
      broken: CACHE_LOCATION.pass,
      onFailure: features.originWatch.reportFailure(),
      afterFailure: features.outline.entry,
      askSupplier: [
        sockets.ask('cache', UPLINK_HOST),
        requestHeaders({ 'Accept-Encoding': storage.place.isShare ? '' : 'gzip', 'X-Forwarded-Host': key.host }),
        dropRequestHeaders(LOCAL.cookie, LOCAL.authorization, LOCAL.encoding, LOCAL.host, LOCAL.client),
        compression.unmark(),
      ],
      present: [
        presentCopy(),
        restorePort(asked('X-Forwarded-Proto'), key.host, audience.host),
        freshness.restore(),
        vary.restore(),
      ],
    };
  }

  /** The headers that say which tier has answered. */
  get source(): Readonly<Record<string, string>> {
    return this.cache.source;
  }

  get global(): Config {
    const { scope, sockets, outline } = this.features;
    return [
      this.cache.definitions(this.particulars),
      outline.definitions(this.cache.afterFailure),
      this.decisions.definitions(),
      comment('One job at a time fills a copy, and at most one a second.'),
      map(asked(ASK.key), this.fillKey, [[`~(.{1,${FILL_KEY_BYTES}})$`, '$1']]),
      directive('limit_conn_zone', this.fillKey, `zone=${scope.name('fills')}:1m`),
      directive('limit_req_zone', this.fillKey, `zone=${scope.name('fill_rate')}:2m`, 'rate=1r/s'),
      sockets.defaultServer('cache', directive('return', CLOSE_CONNECTION)),
      peekServer(this.features),
    ];
  }

  get includes(): Record<string, Config> {
    const { origins, audience, verdict, compression } = this.features;
    return {
      ...this.cache.includes(this.particulars),
      'cache.conf': this.commonLocations(),
      'pass.conf': [
        origins.common(),
        audience.putBack(),
        dropRequestHeaders('Connection', ...Object.values(ASK), ...Object.values(LOCAL)),
        verdict.announce(),
        compression.markForVisitor(),
        followUp(),
      ],
    };
  }

  forSite(site: Site): Config {
    const { scope, sockets, origins, limits, originWatch, outline } = this.features;
    const pass = (name: string, timeout: Site['responseTimeout'], ...more: Config): Config => [
      location(name, scope.include('pass.conf'), origins.ask(site, timeout), more),
    ];
    return [
      sockets.server(
        'cache',
        site.name,
        origins.connection(site),
        outline.forSite(site),
        scope.include('cache.conf'),
        location(
          '@miss',
          limits.onMisses(site),
          directive('limit_req_dry_run', limits.onMisses(site).length > 0 ? 'off' : 'on'),
          onStatus(STATUS.limited, SITE_LOCATION.limited),
          thenGoTo('@recall'),
        ),
        pass(CACHE_LOCATION.pass, site.responseTimeout, this.holdLock(), onStatus(NO_ANSWER, '@outage')),
        site.name !== PROBE_SITE && [
          pass('@pass_with_copy', site.responseTimeout, origins.onAnyFailure('@outage')),
          pass('@pass_hurried', site.refreshTimeout, origins.onAnyFailure('@outage')),
          originWatch.checkLocations(site),
        ],
      ),
    ];
  }

  private commonLocations(): Config {
    const { scope, sockets, limits, notes, originWatch, outline, audience } = this.features;
    const { hasStore } = this.settings;
    const signal = (target: string, ...more: Config): Config => [
      location(target, responseHeaders({ 'X-Accel-Redirect': target }), more, directive('return', 503)),
    ];
    return [
      limits.countInVisitorsName(),
      originWatch.readState(),
      originWatch.locations(),
      this.cache.locations(this.particulars),
      location('@recall', notes.read(this.decisions.noteToRecall, this.decisions.afterRecall)),
      comment('The first request for a page, whose answer cannot be stored. The store may have a copy for it.'),
      location(
        '@first',
        directive('set', this.decisions.lockZone, this.decisions.lockZoneOfVisitor),
        hasStore && scope.include('peek.conf'),
        thenGoTo(hasStore ? this.decisions.afterStorePeek : CACHE_LOCATION.pass),
      ),
      hasStore &&
        location(
          '@peek_at_store',
          sockets.ask('cache', UPLINK_HOST),
          this.holdLock(),
          directives({ proxy_method: 'HEAD', proxy_ignore_headers: 'X-Accel-Redirect' }),
          requestHeaders({ [ASK.mode]: MODE.offline, [ASK.copy]: HELD.none }),
          dropRequestHeaders('Range', ...CONDITIONS, LOCAL.cookie, LOCAL.authorization),
        ),
      location(
        '@fill',
        directives({
          limit_conn: [scope.name('fills'), 1],
          limit_conn_dry_run: 'off',
          limit_conn_log_level: 'info',
          limit_req: `zone=${scope.name('fill_rate')}`,
          limit_req_dry_run: 'off',
          limit_req_log_level: 'info',
        }),
        thenGoTo('@fetch'),
      ),
      comment('Takes any copy that a tier has for this visitor.'),
      location(
        '@outage',
        directive('set', this.cache.offline, 'yes'),
        originWatch.reportFailure(),
        comment("With credentials, this node's page is passed over, and the store's is missed by its Vary."),
        directive('proxy_cache_bypass', audience.onlyFiles),
        requestHeaders({ Cookie: audience.onlyFiles }),
        scope.include('fetch.conf'),
      ),
      outline.locations(this.cache.afterFailure),
      followUpLocations(this.decisions.afterPass, this.features, this.features),
      signal(SITE_LOCATION.limited),
      signal(SITE_LOCATION.unavailable, directive('post_action', '@remember_failure')),
      notes.writer('@remember_failure', this.decisions.failureSubject, REMEMBER_FAILURE),
    ];
  }

  /** Makes others wait until this response begins. Being unbuffered, it is not stored. */
  private holdLock(): Config {
    return directives({
      proxy_cache: this.decisions.lockZone,
      proxy_cache_lock: 'on',
      proxy_cache_lock_timeout: 0,
      proxy_cache_convert_head: 'off',
    });
  }
}

/** Takes the tiers' own headers off a copy. */
export function presentCopy(): Config {
  return [
    hideHeaders('Cache-Control', 'Expires', ANSWER.cacheControl, ANSWER.expires, ANSWER.grace, 'Proxy-Authenticate'),
    directive('if_modified_since', 'before'),
  ];
}

/** A copy was fetched without the visitor's port, which a redirect gets back. */
export function restorePort(scheme: string, keyHost: string, hostAsSent: string): Config {
  return [directive('proxy_redirect', `${scheme}://${keyHost}/`, `${scheme}://${hostAsSent}/`)];
}
