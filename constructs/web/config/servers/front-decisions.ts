// The tables by which a front's cache server picks the location that a request goes to next. front-cache.ts has those.
import { asked, sent } from '../../../nginx/http';
import { ANY, NONE, not, table } from '../../../nginx/table';
import { type Config, comment, map } from '../../../nginx/tree';
import type { FrontFeatures } from '../features';
import { VISITOR } from '../features/audience';
import { STATE } from '../features/held-copy';
import { ORIGIN } from '../features/origin-watch';
import { AWAIT_RENEWAL } from '../features/renewal';
import { WAITED } from '../features/storage';
import { RULE } from '../features/verdict';
import { ANSWER, MODE } from '../protocol';
import { CACHE_LOCATION, type Cache } from './cache';
import { NO_SERVER_ERROR, REMEMBER, uncacheableSubject } from './supplier';

/** The locations of a site's own server that its cache server names in X-Accel-Redirect. */
export const SITE_LOCATION = { unavailable: '@unavailable', limited: '@limited' } as const;

const AS_GOOD_AS_CLEAN = `${VISITOR.plain}|${VISITOR.anonymous}`;

export class FrontDecisions {
  /** The location of a peek, and the one after the first. */
  readonly peek: string;
  readonly next: string;

  /** `yes` if the held copy is one that this visitor gets only in an outage. */
  private readonly unfit: string;
  readonly afterRecall: string;
  readonly afterStorePeek: string;
  readonly afterPass: string;
  readonly noteToRecall: string;

  /** Set on the first request for a page. It names the cache's zone if others are to wait for that request. */
  readonly lockZone: string;
  readonly lockZoneOfVisitor: string;

  constructor(
    private readonly features: FrontFeatures,
    private readonly cache: Cache,
    private readonly hasStore: boolean,
  ) {
    const { scope } = features;
    this.peek = scope.variable('peek');
    this.next = scope.variable('cache_next');
    this.unfit = scope.variable('unfit');
    this.afterRecall = scope.variable('after_recall');
    this.afterStorePeek = scope.variable('after_store_peek');
    this.afterPass = scope.variable('after_pass');
    this.noteToRecall = scope.variable('note_to_recall');
    this.lockZone = scope.variable('lock_zone');
    this.lockZoneOfVisitor = scope.variable('lock_zone_of_visitor');
  }

  definitions(): Config {
    return [this.beforeOrigin(), this.withoutCopy(), this.afterOrigin()];
  }

  /** What the note on a failed fetch is kept under. */
  get failureSubject(): string {
    return `failure ${this.features.key.whole}`;
  }

  private get facts(): Record<keyof Cache['facts'] | 'visitor' | 'unfit' | 'grace' | 'origin', string> {
    const { audience, held, originWatch } = this.features;
    const own = { visitor: audience.visitor, unfit: this.unfit, grace: held.facts.grace, origin: originWatch.state };
    return { ...this.cache.facts, ...own };
  }

  private beforeOrigin(): Config {
    const { audience, held } = this.features;
    const { cache, facts } = this;
    const { rule, location: redirect, length } = held.facts;
    return [
      comment("What a front's cache does with a request."),
      table(this.peek, {
        facts: { first: this.lockZone, mode: facts.mode, range: asked('Range'), origin: facts.origin },
        rows: [
          this.hasStore && [{ first: ANY }, '@peek_at_store'],
          [{ mode: NONE, range: NONE, origin: not(ORIGIN.away) }, '@peek_after_lock'],
        ],
        otherwise: '@peek',
        volatile: true,
      }),
      table(this.unfit, {
        facts: { visitor: audience.visitor, rule, redirect, length },
        rows: [
          [{ visitor: not(VISITOR.plain), rule: RULE.spare }, 'yes'],
          [{ visitor: VISITOR.tracked, redirect: ANY }, 'yes'],
          [{ visitor: VISITOR.ranged, length: NONE }, 'yes'],
        ],
        volatile: true,
      }),
      table(this.next, {
        facts,
        rows: [
          ...cache.jobRows(),
          [{ mode: MODE.suspect }, '@first_check'],
          [{ mode: MODE.check }, '@check'],
          [{ mode: MODE.anyFile, held: STATE.present, rule: RULE.file }, '@copy'],
          this.hasStore && [{ mode: MODE.anyFile, held: STATE.none }, '@first'],
          [{ mode: MODE.anyFile }, SITE_LOCATION.unavailable],
          [{ mode: MODE.anyCopy, held: STATE.fresh }, '@copy'],
          [{ mode: MODE.anyCopy }, '@outage'],
          [{ mode: NONE, origin: ORIGIN.away, held: STATE.fresh }, '@copy'],
          [{ mode: NONE, origin: ORIGIN.away }, '@outage'],
          [{ mode: NONE, unfit: ANY }, '@miss'],
          ...cache.copyRows(),
          // The store may have a newer copy, or know that the page is gone.
          [{ mode: NONE, origin: ORIGIN.suspect, held: STATE.expired }, '@outage'],
          [{ mode: MODE.fill }, '@fill'],
          [{ mode: MODE.refetch }, '@fetch'],
          // The page has shown that it can be shared, so a clean request may stand for these visitors' own.
          [{ retired: ANY, renewing: NONE, visitor: AS_GOOD_AS_CLEAN }, AWAIT_RENEWAL],
          [{ held: STATE.expired, visitor: AS_GOOD_AS_CLEAN }, '@fetch'],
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
          [{ waited: ANY, note: 'HIT' }, '@outline'],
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
      this.hasStore &&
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
}
