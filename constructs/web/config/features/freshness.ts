// Turns a verdict into the headers that nginx's cache obeys, so that a lifetime ends at the same moment in every tier.
import { answered, hideHeaders, passHeaders, responseHeaders } from '../../../nginx/http';
import { ANY, table } from '../../../nginx/table';
import { type Config, comment, directive, map } from '../../../nginx/tree';
import { ALREADY_EXPIRED, ANSWER } from '../protocol';
import type { Scope } from '../scope';
import { RULE, type Verdict, listing, seconds } from './verdict';

/** nginx would take the first to imply the second, which a lookup must not obey. */
const whileRevalidating = (window: string): string => `stale-while-revalidate=${window}, stale-if-error=0`;

/** The pattern of a Cache-Control that lets no stale copy be served while the origin is well. */
export const MUST_REVALIDATE = listing('must-revalidate|proxy-revalidate');

export class Freshness {
  private readonly lifetime: string;
  private readonly keepFor: string;
  private readonly originExpires: string;
  private readonly grace: string;
  private readonly graceControl: string;
  private readonly buffering: string;
  private readonly relayed: Readonly<Record<'Expires' | 'X-Accel-Expires' | 'Cache-Control', string>>;

  constructor(
    scope: Scope,
    private readonly verdict: Verdict,
    private readonly isStore: boolean,
  ) {
    this.lifetime = scope.variable('lifetime');
    this.keepFor = scope.variable('keep_for');
    this.originExpires = scope.variable('origin_expires');
    this.grace = scope.variable('grace');
    this.graceControl = scope.variable('grace_control');
    this.buffering = scope.variable('buffering');
    this.relayed = {
      Expires: scope.variable('relayed_expires'),
      'X-Accel-Expires': scope.variable('relayed_keep_for'),
      'Cache-Control': scope.variable('relayed_control'),
    };
  }

  definitions(): Config {
    const { rule, control } = this.verdict;
    return [
      comment('How long a cache keeps a response fresh. The absolute Expires that `expires` makes is for later tiers.'),
      map(rule, this.lifetime, [
        [`~^${RULE.timed}`, '$1'],
        // Replaces its Cache-Control, for whose lifetime of 0 nginx would not store it.
        ['spare stale-if-error', 1],
        ['default', 'off'],
      ]),
      map(rule, this.originExpires, [['page expires', answered('Expires')]]),
      table(this.keepFor, {
        facts: { rule, status: '$status' },
        rows: [
          // nginx keeps the old headers after a 304. The store could not say when such a copy ends, so it stays stale.
          this.isStore && [{ status: '304' }, ALREADY_EXPIRED],
          [{ rule: RULE.timed }, '$1'],
          [{ rule: RULE.page }, ''],
          [{ rule: RULE.spare }, ALREADY_EXPIRED],
          [{ status: '304' }, ALREADY_EXPIRED],
        ],
        otherwise: '0',
      }),
      table(this.grace, {
        facts: { rule, control },
        rows: [
          [{ control: MUST_REVALIDATE }, ''],
          [{ rule: RULE.shared, control: seconds('stale-while-revalidate') }, '$1'],
        ],
      }),
      map(this.grace, this.graceControl, [[`~(${ANY})`, whileRevalidating('$1')]]),
      map(rule, this.buffering, [
        [`~^${RULE.stored}`, ''],
        ['default', 'no'],
      ]),
      this.isStore && this.relayDefinitions(),
    ];
  }

  /** For a gate's response to a cache. */
  instruct(): Config {
    return [
      hideHeaders('Expires'),
      directive('expires', this.lifetime),
      responseHeaders({
        [ANSWER.cacheControl]: this.verdict.browserControl,
        [ANSWER.expires]: answered('Expires'),
        [ANSWER.grace]: this.grace,
        Expires: this.originExpires,
        // Before 1.23, nginx ignores a Cache-Control that follows X-Accel-Expires.
        'Cache-Control': this.graceControl,
        'X-Accel-Expires': this.keepFor,
        'X-Accel-Buffering': this.buffering,
      }),
    ];
  }

  /** For the store's response to a front. */
  relay(): Config {
    const { Expires, 'Cache-Control': control, 'X-Accel-Expires': keepFor } = this.relayed;
    return [
      hideHeaders('Cache-Control', 'Expires'),
      passHeaders('X-Accel-Buffering'),
      responseHeaders({ Expires, 'Cache-Control': control, 'X-Accel-Expires': keepFor }),
    ];
  }

  /** For a response that is on its way to a visitor. A route's `headers` may have replaced either. */
  restore(isReplaced: (header: string) => boolean = () => false): Config {
    const originals = { 'Cache-Control': answered(ANSWER.cacheControl), Expires: answered(ANSWER.expires) };
    return responseHeaders(Object.fromEntries(Object.entries(originals).filter(([name]) => !isReplaced(name))));
  }

  private relayDefinitions(): Config {
    const facts = { status: '$upstream_cache_status', expires: answered('Expires'), rule: answered(ANSWER.rule) };
    const isFresh = { status: 'HIT|MISS|EXPIRED|BYPASS', expires: ANY, rule: RULE.shared };
    return [
      comment("How long a front may keep the store's answer."),
      table(this.relayed.Expires, { facts, rows: [[isFresh, answered('Expires')]] }),
      table(this.relayed['X-Accel-Expires'], {
        facts,
        rows: [
          [isFresh, ''],
          [{ status: 'MISS|EXPIRED|BYPASS' }, answered('X-Accel-Expires')],
          [{ status: 'REVALIDATED', rule: RULE.timed }, '$1'],
        ],
        otherwise: ALREADY_EXPIRED,
      }),
      map(answered(ANSWER.grace), this.relayed['Cache-Control'], [[`~(${ANY})`, whileRevalidating('$1')]]),
    ];
  }
}
