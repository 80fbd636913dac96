// What the cache servers of a front and of a store have in common. Each peeks at what it holds, and then goes to the
// location that its table names. Only these servers write to a cache.
import type { Duration } from '../../../core/duration';
import {
  answered,
  asked,
  dropRequestHeaders,
  hideHeaders,
  location,
  onStatus,
  passHeaders,
  requestHeaders,
  responseHeaders,
  thenGoTo,
} from '../../../nginx/http';
import { ANY, NONE, not, type Row, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, literal, map, when } from '../../../nginx/tree';
import type { TierFeatures } from '../features';
import { RANGE_HEADERS } from '../features/audience';
import { MUST_REVALIDATE } from '../features/freshness';
import { STATE, TOMBSTONE_ETAG } from '../features/held-copy';
import { NOT_FOUND_IN_CACHE } from '../features/storage';
import { RULE } from '../features/verdict';
import type { Instance } from '../layout';
import { ALREADY_EXPIRED, ANSWER, ASK, FAILURE, HELD, LOCAL, MODE } from '../protocol';
import { peekLocations } from './peek';

/** The locations that other servers name in X-Accel-Redirect. */
export const CACHE_LOCATION = { failed: '@failed', pass: '@pass' } as const;

/** Stored in each tombstone. The first release goes there, should it serve one. */
const TOMBSTONE_REDIRECT = '@buried';

/** Marking a copy as outdated rewrites its file, which any visitor's post may cause. */
const TEN_MEGABYTES_OR_MORE = '\\d{8,}';

export type CacheFact =
  'mode' | 'askersCopy' | 'held' | 'rule' | 'control' | 'length' | 'outdated' | 'keepOff' | 'retired' | 'renewing';

export interface CacheSettings {
  readonly instance: Instance;
  readonly holdFlag: string;
  readonly lockTimeout: Duration;
  readonly lockAge: Duration;
}

/** What a front's or a store's cache does in its own way. */
export interface CacheParticulars {
  /** The location of the first peek: `@peek`, or `@peek_after_lock`. */
  readonly peek: string;
  readonly next: string;

  /** Where a request goes when nginx cannot use the cache. */
  readonly broken: string;
  readonly askSupplier: Config;
  readonly onEntry?: Config;
  readonly onFailure?: Config;

  /** @default - `afterFailure` */
  readonly afterFailure?: string;

  /** For the responses of `@copy` and `@fetch`. */
  readonly present: Config;
}

export class Cache {
  /** `yes` while maintenance holds the cache. */
  readonly keepOff: string;

  /** Set to `yes` on a request that has met the origin's failure, or knows that it is away. */
  readonly offline: string;

  /** The headers that say which tier has answered. */
  readonly source: Readonly<Record<string, string>>;

  /** Leads to the held copy if that may stand in for the origin's answer. */
  readonly afterFailure: string;
  private readonly askedMode: string;
  private readonly askedCopy: string;
  private readonly replacement: string;
  private readonly closeAfter: string;

  constructor(
    private readonly features: TierFeatures,
    private readonly settings: CacheSettings,
  ) {
    const { scope } = features;
    this.keepOff = scope.variable('keep_off_origin');
    this.offline = scope.variable('offline');
    this.source = { [ANSWER.status]: scope.variable('cache_status'), [ANSWER.tier]: scope.variable('cache_tier') };
    this.askedMode = scope.variable('mode_to_ask_in');
    this.askedCopy = scope.variable('copy_to_report');
    this.afterFailure = scope.variable('after_failure');
    this.replacement = scope.variable('replacement');
    this.closeAfter = scope.variable('close_after_fetch');
  }

  /** What the tables of both caches go by. */
  get facts(): Record<CacheFact, string> {
    const { state, facts } = this.features.held;
    const { rule, control, length, outdated } = facts;
    const asker = { mode: asked(ASK.mode), askersCopy: asked(ASK.copy) };
    const renewal = { retired: this.features.stamps.retired, renewing: this.features.renewal.hasWaited };
    return { ...asker, ...renewal, held: state, rule, control, length, outdated, keepOff: this.keepOff };
  }

  /** The rows for jobs, which come before any other. */
  jobRows(): Row<CacheFact>[] {
    const outdate = { mode: MODE.offline, askersCopy: HELD.outdated };
    return [
      [{ mode: MODE.tombstone }, '@tombstone'],
      [{ mode: MODE.outdated }, '@outdated'],
      [{ mode: MODE.bury }, '@replace'],
      [{ ...outdate, length: TEN_MEGABYTES_OR_MORE }, '@nothing_held'],
      [{ ...outdate, held: STATE.present, outdated: NONE }, '@replace'],
      [outdate, '@nothing_held'],
    ];
  }

  /** The rows for a copy that needs no fetch. */
  copyRows(): Row<CacheFact>[] {
    return [
      [{ held: STATE.fresh }, '@copy'],
      [{ held: STATE.expired, keepOff: ANY }, CACHE_LOCATION.failed],
      [{ held: STATE.updating, rule: RULE.shared, control: `(?!${MUST_REVALIDATE}).*`, outdated: NONE }, '@copy'],
    ];
  }

  definitions({ next }: CacheParticulars): Config {
    const { held, stamps } = this.features;
    const [status = '', tier = ''] = Object.values(this.source);
    const fromOwnCopy = { HIT: 'HIT', STALE: 'STALE', UPDATING: 'STALE', REVALIDATED: 'REVALIDATED' };
    const ownStatus = `${stamps.retired}$upstream_cache_status`;
    const retiredCopy = '~^yes(?:HIT|STALE|UPDATING)';
    const isStore = this.settings.instance === 'store';
    const facts = { ...this.facts, offline: isStore ? '' : this.offline };
    return [
      stamps.definitions(held.facts, next),
      comment('What a cache tells the next tier.'),
      table(this.askedMode, {
        facts,
        rows: [
          [{ offline: ANY }, MODE.offline],
          [{ mode: `${MODE.anyFile}|${MODE.anyCopy}` }, MODE.offline],
          [{ mode: MODE.refetch }, MODE.refetch],
          [{ held: STATE.expired }, MODE.hurry],
          [{ mode: MODE.hurry }, MODE.hurry],
        ],
      }),
      table(this.askedCopy, {
        facts,
        rows: [
          [{ held: STATE.tombstone }, HELD.tombstone],
          [{ mode: MODE.anyCopy }, HELD.any],
          [{ held: STATE.expired, outdated: ANY, offline: NONE }, HELD.outdated],
          [{ retired: ANY, offline: NONE }, HELD.retired],
          [{ held: STATE.expired }, HELD.stale],
          [{ askersCopy: HELD.outdated, held: STATE.fresh }, HELD.stale],
        ],
        otherwise: HELD.none,
      }),
      comment("When the origin fails. A tombstone in any tier forbids older copies, and an asker's equal one will do."),
      table(this.afterFailure, {
        facts: {
          rule: answered(ANSWER.rule),
          held: held.state,
          copyRule: held.facts.rule,
          superseded: stamps.superseded,
          askersCopy: facts.askersCopy,
          versions: `${held.ownVersion}\t${asked(ASK.etag)}`,
        },
        rows: [
          [{ rule: FAILURE.buried }, '@unavailable'],
          [{ held: STATE.expired, versions: '(?:W/)?(".+)\t(?:W/)?(?-i:\\1)' }, '@unavailable'],
          isStore && [{ superseded: ANY, copyRule: RULE.file, askersCopy: not(HELD.any) }, '@superseded'],
          [{ held: STATE.present }, '@copy'],
        ],
        otherwise: '@unavailable',
      }),
      map(asked(ASK.mode), this.replacement, [
        [MODE.bury, MODE.tombstone],
        ['default', MODE.outdated],
      ]),
      comment('A cache may go on fetching after it has answered, which would hold up the next request.'),
      map(answered(ANSWER.rule), this.closeAfter, [[`~^${RULE.stored}`, 'close']]),
      comment('A tier that answers from its own copy says so. One that had to ask repeats what it was told.'),
      map(ownStatus, status, [
        ...Object.entries(fromOwnCopy),
        [retiredCopy, 'STALE'],
        ['default', answered(ANSWER.status)],
      ]),
      map('$upstream_cache_status', tier, [
        ...Object.keys(fromOwnCopy).map((own) => [own, this.settings.instance] as const),
        ['default', answered(ANSWER.tier)],
      ]),
    ];
  }

  /** `peek.conf`, `fetch.conf` and `present.conf` */
  includes({ askSupplier, present, broken }: CacheParticulars): Record<string, Config> {
    const { scope, storage, held, stamps, revalidation, diskSpace } = this.features;
    return {
      'peek.conf': [held.peek(), revalidation.readSignature(), storage.quietMisses(), onStatus(500, broken)],
      'fetch.conf': [
        askSupplier,
        directives({ proxy_cache: storage.zone, proxy_buffering: 'on', proxy_cache_bypass: stamps.retired }),
        // The request that serves the stale copy keeps its file open, so a store would lose it: see peek.ts.
        this.settings.instance === 'front' ? refreshInBackground() : holdHeader(),
        requestHeaders({ [ASK.mode]: this.askedMode, [ASK.copy]: this.askedCopy, [ASK.etag]: held.ownVersion }),
        comment('A fragment must never be stored for the whole.'),
        dropRequestHeaders(...RANGE_HEADERS, 'If-Match', 'If-Unmodified-Since', LOCAL.waited),
        revalidation.ask(),
        diskSpace.obey(),
        onStatus([500, 502, 504], broken),
        responseHeaders({ Connection: this.closeAfter }),
        scope.include('present.conf'),
      ],
      'present.conf': [
        hideHeaders(ANSWER.status, ANSWER.tier, ANSWER.full, ANSWER.outdated),
        // With the origin's Date, browsers can tell a copy's age.
        passHeaders('Date', 'Server'),
        responseHeaders(this.source),
        present,
      ],
    };
  }

  /** For the server's block. */
  locations({ peek, next, onEntry, onFailure, afterFailure = this.afterFailure }: CacheParticulars): Config {
    const { scope, key, storage, held, stamps, sockets, renewal } = this.features;
    const { holdFlag, lockTimeout, lockAge } = this.settings;
    const anyCopy = storage.lookUpAnyCopy();
    return [
      directives({
        gzip: 'off',
        proxy_cache_key: key.whole,
        proxy_cache_lock_timeout: lockTimeout,
        proxy_cache_lock_age: lockAge,
      }),
      when(['-f', literal(holdFlag)], directive('set', this.keepOff, 'yes')),
      location('/', scope.include('peek.conf'), onEntry, thenGoTo(stamps.afterPeek)),
      stamps.locations(held.facts, next),
      renewal.locations('@fetch'),
      held.peekLocation(peek),
      peekLocations(this.features),
      location(
        '@copy',
        anyCopy,
        directive('proxy_force_ranges', 'on'),
        storage.quietMisses(),
        onStatus(NOT_FOUND_IN_CACHE, renewal.afterLostCopy),
        scope.include('present.conf'),
      ),
      location('@fetch', scope.include('fetch.conf'), directive('proxy_cache_lock', 'on')),
      location(CACHE_LOCATION.failed, onFailure, thenGoTo(afterFailure)),
      comment('nginx can change a copy only by storing another over it.'),
      location(
        '@replace',
        sockets.ask('cache', key.site),
        requestHeaders({ [ASK.mode]: this.replacement }),
        directives({
          proxy_cache: storage.zone,
          proxy_cache_bypass: 1,
          proxy_buffering: 'on',
          proxy_ignore_headers: 'X-Accel-Redirect',
        }),
      ),
      location(
        '@tombstone',
        responseHeaders({
          ETag: TOMBSTONE_ETAG,
          'X-Accel-Expires': ALREADY_EXPIRED,
          'X-Accel-Redirect': TOMBSTONE_REDIRECT,
        }),
        directive('return', 200, 'tombstone\n'),
      ),
      location(
        '@outdated',
        anyCopy,
        storage.quietMisses(),
        hideHeaders('Cache-Control', 'Expires'),
        passHeaders('Date', 'Server'),
        responseHeaders({ [ANSWER.outdated]: 'yes', 'X-Accel-Expires': ALREADY_EXPIRED }),
        onStatus(NOT_FOUND_IN_CACHE, '@unavailable'),
      ),
    ];
  }
}

function refreshInBackground(): Config {
  return [
    comment('This applies to a copy within its stale-while-revalidate.'),
    directive('proxy_cache_background_update', 'on'),
  ];
}

/** Without sendfile, nginx sends each piece of a body at once, whatever `postpone_output` says. So only the header waits. */
function holdHeader(): Config {
  return [
    comment('No header leaves before the first write to the share. If that hangs, the front can still ask the origin.'),
    directives({ postpone_output: '64k', sendfile: 'off' }),
  ];
}
