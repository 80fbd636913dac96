// A front's cache server gets each GET and HEAD that a site's own server has no fresh copy for. It serves a copy, fetches
// one with a clean request, or passes the request to the origin as it was sent, and fills the copy afterwards.
import { Duration } from '../../../core/duration';
import { asked, dropRequestHeaders, hideHeaders, location, onStatus } from '../../../nginx/http';
import { passHeaders, requestHeaders, responseHeaders, sent, thenGoTo } from '../../../nginx/http';
import { ANY, NONE, not, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, map } from '../../../nginx/tree';
import type { FrontFeatures } from '../features';
import { CONDITIONS, VISITOR } from '../features/audience';
import { STATE } from '../features/held-copy';
import { followUp } from '../features/jobs';
import { ORIGIN } from '../features/origin-watch';
import { NO_ANSWER } from '../features/origins';
import { RULE } from '../features/verdict';
import { PROBE_SITE } from '../probe';
import { ANSWER, ASK, HELD, LOCAL, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import { CACHE_LOCATION, Cache, type CacheParticulars, type CacheSettings, WAITED } from './cache';
import type { Piece } from './piece';
import { NO_SERVER_ERROR, REMEMBER, followUpLocations, uncacheableSubject } from './supplier';
import { UPLINK_HOST } from './uplink';

/** The locations of a site's own server that its cache server names in X-Accel-Redirect. */
export const SITE_LOCATION = { unavailable: '@unavailable', limited: '@limited' } as const;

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

  /** `yes` if the held copy is one that this visitor gets only in an outage. */
  private readonly unfit: string;
  private readonly afterRecall: string;
  private readonly afterStorePeek: string;
  private readonly afterPass: string;
  private readonly noteToRecall: string;

  /** Set on the first request for a page. It names the cache's zone if others are to wait for that request. */
  private readonly lockZone: string;
  private readonly lockZoneOfVisitor: string;
  private readonly fillKey: string;

  constructor(
    private readonly features: FrontFeatures,
    private readonly settings: FrontCacheSettings,
  ) {
    const { scope, sockets, storage, freshness, vary, compression, key, audience } = features;
    this.cache = new Cache(features, { ...settings, instance: 'front' });
    this.unfit = scope.variable('unfit');
    this.afterRecall = scope.variable('after_recall');
    this.afterStorePeek = scope.variable('after_store_peek');
    this.afterPass = scope.variable('after_pass');
    this.noteToRecall = scope.variable('note_to_recall');
    this.lockZone = scope.variable('lock_zone');
    this.lockZoneOfVisitor = scope.variable('lock_zone_of_visitor');
    this.fillKey = scope.variable('fill_key');
    this.particulars = {
      peek: scope.variable('peek'),
      next: scope.variable('cache_next'),
      broken: CACHE_LOCATION.pass,
      onFailure: features.originWatch.reportFailure(),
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
    const { scope, sockets } = this.features;
    return [
      this.cache.definitions(),
      this.beforeOrigin(),
      this.withoutCopy(),
      this.afterOrigin(),
      comment('One job at a time fills a copy, and at most one a second.'),
      map(asked(ASK.key), this.fillKey, [[`~(.{1,${FILL_KEY_BYTES}})$`, '$1']]),
      directive('limit_conn_zone', this.fillKey, `zone=${scope.name('fills')}:1m`),
      directive('limit_req_zone', this.fillKey, `zone=${scope.name('fill_rate')}:2m`, 'rate=1r/s'),
      sockets.defaultServer('cache', directive('return', 444)),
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
        comment('Should the origin fail, the fetch that follows takes any copy that a tier has.'),
        directive('set', this.cache.offline, 'yes'),
        followUp(),
      ],
    };
  }

  forSite(site: Site): Config {
    const { scope, sockets, origins, limits, originWatch } = this.features;
    const pass = (name: string, timeout: Site['responseTimeout'], ...more: Config): Config => [
      location(name, scope.include('pass.conf'), origins.ask(site, timeout), more),
    ];
    return [
      sockets.server(
        'cache',
        site.name,
        origins.connection(site),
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
          originWatch.checkLocation(site, site.refreshTimeout),
        ],
      ),
    ];
  }

  private get failureSubject(): string {
    return `failure ${this.features.key.whole}`;
  }

  private get facts(): Record<keyof Cache['facts'] | 'visitor' | 'unfit' | 'grace' | 'origin', string> {
    const { audience, held, originWatch } = this.features;
    const own = { visitor: audience.visitor, unfit: this.unfit, grace: held.facts.grace, origin: originWatch.state };
    return { ...this.cache.facts, ...own };
  }

  private beforeOrigin(): Config {
    const { audience, held } = this.features;
    const { cache, facts, particulars } = this;
    const { rule, location: redirect, length } = held.facts;
    return [
      comment("What a front's cache does with a request."),
      table(particulars.peek, {
        facts: { first: this.lockZone, mode: facts.mode, range: asked('Range'), origin: facts.origin },
        rows: [
          this.settings.hasStore && [{ first: ANY }, '@peek_at_store'],
          [{ mode: NONE, range: NONE, origin: not(ORIGIN.away) }, '@peek_after_lock'],
        ],
        otherwise: '@peek',
        volatile: true,
      }),
      table(this.unfit, {
        facts: { visitor: audience.visitor, rule, redirect, length },
        rows: [
          [{ visitor: not(VISITOR.plain), rule: RULE.spare }, 'yes'],
          [{ visitor: VISITOR.personal, rule: RULE.page }, 'yes'],
          [{ visitor: VISITOR.tracked, redirect: ANY }, 'yes'],
          [{ visitor: VISITOR.ranged, length: NONE }, 'yes'],
        ],
        volatile: true,
      }),
      table(particulars.next, {
        facts,
        rows: [
          ...cache.jobRows(),
          [{ mode: MODE.check }, '@check'],
          [{ mode: MODE.anyFile, held: STATE.present, rule: RULE.file }, '@copy'],
          this.settings.hasStore && [{ mode: MODE.anyFile, held: STATE.none }, '@first'],
          [{ mode: MODE.anyFile }, SITE_LOCATION.unavailable],
          [{ mode: NONE, origin: ORIGIN.away, held: STATE.present }, CACHE_LOCATION.failed],
          [{ mode: NONE, origin: ORIGIN.away }, '@outage'],
          [{ mode: NONE, unfit: ANY }, '@miss'],
          ...cache.copyRows(),
          [{ mode: NONE, origin: ORIGIN.suspect, held: STATE.expired }, CACHE_LOCATION.failed],
          [{ mode: MODE.fill }, '@fill'],
          [{ mode: MODE.refetch }, '@fetch'],
          // The page has shown that it can be shared, so a clean request may stand for these visitors' own.
          [{ held: STATE.expired, visitor: `${VISITOR.plain}|${VISITOR.anonymous}` }, '@fetch'],
          [{ held: STATE.expired, visitor: VISITOR.tracked, grace: ANY }, '@fetch'],
          [{ held: STATE.expired }, '@pass_hurried'],
        ],
        otherwise: '@miss',
      }),
    ];
  }

  private withoutCopy(): Config {
    const { notes, audience, storage } = this.features;
    const waited = this.features.scope.variable('waited');
    return [
      comment('A request without a copy that it can use. One that has waited in vain knows that the page has none.'),
      map('$request_time', waited, [[`~^${WAITED}`, 'yes']]),
      map(waited, this.noteToRecall, [
        ['yes', this.failureSubject],
        ['default', uncacheableSubject(this.features)],
      ]),
      table(this.afterRecall, {
        facts: { ...this.facts, waited, note: notes.found },
        rows: [
          [{ held: STATE.present }, '@pass_with_copy'],
          [{ waited: ANY, note: 'HIT' }, '@unavailable'],
          [{ waited: ANY }, CACHE_LOCATION.pass],
          [{ note: 'HIT' }, CACHE_LOCATION.pass],
          [{ visitor: VISITOR.ranged }, CACHE_LOCATION.pass],
          [{ visitor: VISITOR.plain }, '@fetch'],
        ],
        otherwise: '@first',
      }),
      map(audience.visitor, this.lockZoneOfVisitor, [
        [VISITOR.personal, 'off'],
        ['default', storage.zone],
      ]),
      this.settings.hasStore &&
        table(this.afterStorePeek, {
          facts: this.facts,
          rows: [
            [{ mode: MODE.anyFile, held: STATE.present, rule: RULE.file }, '@outage'],
            [{ mode: MODE.anyFile }, SITE_LOCATION.unavailable],
            [{ held: not(STATE.present) }, CACHE_LOCATION.pass],
            [{ unfit: ANY }, '@pass_with_copy'],
            [{ held: STATE.fresh }, '@fetch'],
            [{ keepOff: ANY }, '@fetch'],
            [{ visitor: VISITOR.anonymous }, '@fetch'],
          ],
          otherwise: '@pass_hurried',
        }),
    ];
  }

  private afterOrigin(): Config {
    return [
      comment('What is left to do once a request has passed. Only a clean request shows whether a stale copy must go.'),
      table(this.afterPass, {
        facts: { ...this.facts, verdict: sent(ANSWER.rule), status: '$status' },
        rows: [
          [{ mode: ANY }, ''],
          [{ verdict: `${RULE.shared}|spare age` }, MODE.fill],
          [{ visitor: VISITOR.plain, verdict: RULE.spare }, MODE.fill],
          [{ held: STATE.expired, unfit: NONE, verdict: ANY, status: NO_SERVER_ERROR }, MODE.fill],
          [{ held: STATE.present }, ''],
          [{ verdict: ANY, status: NO_SERVER_ERROR }, REMEMBER],
        ],
      }),
    ];
  }

  private commonLocations(): Config {
    const { scope, sockets, limits, notes, originWatch, key } = this.features;
    const { hasStore } = this.settings;
    const signal = (target: string, ...more: Config): Config => [
      location(target, responseHeaders({ 'X-Accel-Redirect': target }), more, directive('return', 204)),
    ];
    return [
      limits.countInVisitorsName(),
      originWatch.readState([directive('set', this.cache.offline, 'yes')]),
      originWatch.locations(),
      this.cache.locations(this.particulars),
      location('@recall', notes.read(this.noteToRecall, this.afterRecall)),
      comment('The first request for a page, whose answer cannot be stored. The store may have a copy for it.'),
      location(
        '@first',
        directive('set', this.lockZone, this.lockZoneOfVisitor),
        hasStore && scope.include('peek.conf'),
        thenGoTo(hasStore ? this.afterStorePeek : CACHE_LOCATION.pass),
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
      comment('Takes any copy that a tier has.'),
      location('@outage', originWatch.reportFailure(), scope.include('fetch.conf')),
      comment('In an outage, a file is served under any query.'),
      location(
        '@without_query',
        sockets.ask('cache', key.site),
        requestHeaders({ [ASK.key]: key.withoutQuery, [ASK.mode]: MODE.anyFile }),
        passHeaders('Date', 'Server'),
      ),
      followUpLocations(this.afterPass, this.features, this.features),
      signal(SITE_LOCATION.limited),
      signal(SITE_LOCATION.unavailable, directive('post_action', '@remember_failure')),
      notes.writer('@remember_failure', this.failureSubject, REMEMBER_FAILURE),
    ];
  }

  /** Makes others wait until this response begins. Being unbuffered, it is not stored. */
  private holdLock(): Config {
    return directives({
      proxy_cache: this.lockZone,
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
