// What a cache holds for a request. nginx shows a copy's headers only by serving it, so a subrequest peeks at it.
import { answered, location } from '../../../nginx/http';
import { ANY, table } from '../../../nginx/table';
import { type Config, comment, directive, directives } from '../../../nginx/tree';
import { STAMP } from '../../../origin/release-server';
import { ANSWER, STATUS } from '../protocol';
import type { Scope } from '../scope';
import { RULE } from './verdict';

/** The ETag of the entry that has replaced the copy of a page that may no longer be shared. */
export const TOMBSTONE_ETAG = '"astro-cluster-tombstone"';

export const STATE = {
  none: 'none',
  tombstone: 'tombstone',
  fresh: 'fresh',
  stale: 'stale',

  /** Stale, and another request is fetching a new one. */
  updating: 'updating',

  // Patterns.
  expired: 'stale|updating',
  present: 'fresh|stale|updating',
} as const;

const OWN_COPY = 'HIT|STALE|UPDATING';

/** The rule under which 0.2.0 stored temporary redirects, which may have been made for one visitor. */
const FORMER_REDIRECT_RULE = 'spare redirect';

/** How a peek that is a request of its own reports `$upstream_cache_status`. */
export const PEEKED = 'X-Astro-Peeked';
const PEEK_PATH = '/.astro-cluster/peek';

/** What is read of a copy, by the name of its variable. */
const FACTS = {
  status: `$upstream_cache_status${answered(PEEKED)}`,
  tier_status: answered(ANSWER.status),
  rule: answered(ANSWER.rule),
  etag: answered('ETag'),
  date: answered('Date'),
  type: answered('Content-Type'),
  length: answered('Content-Length'),
  location: answered('Location'),
  control: answered(ANSWER.cacheControl),
  grace: answered(ANSWER.grace),
  outdated: answered(ANSWER.outdated),
  release: answered(STAMP.release),
  tags: answered(STAMP.tags),
} as const;

export class HeldCopy {
  /** One of STATE. */
  readonly state: string;

  /** Tells this cache's copy from another version of the page, in the form of an ETag. */
  readonly ownVersion: string;
  readonly facts: Readonly<Record<keyof typeof FACTS, string>>;

  /** `retired` is not empty for a copy that nginx may take for fresh, and that is not. Only a front has `onlyFiles`. */
  constructor(
    scope: Scope,
    private readonly retired: string,
    private readonly onlyFiles?: string,
  ) {
    this.state = scope.variable('held');
    this.ownVersion = scope.variable('own_version');
    const variables = Object.keys(FACTS).map((fact) => [fact, scope.variable(`held_${fact}`)]);
    this.facts = Object.fromEntries(variables) as typeof this.facts;
  }

  definitions(): Config {
    const { etag, date, tags, rule, status, tier_status: storeStatus } = this.facts;
    const { retired, onlyFiles } = this;
    return [
      comment('What the last peek has found. For a visitor with credentials, only files count.'),
      table(this.state, {
        facts: { etag, rule, status, storeStatus, retired, onlyFiles: onlyFiles ?? '' },
        rows: [
          [{ etag: TOMBSTONE_ETAG }, STATE.tombstone],
          [{ rule: FORMER_REDIRECT_RULE }, STATE.tombstone],
          onlyFiles !== undefined && [{ onlyFiles: ANY, rule: RULE.anonymous }, STATE.none],
          [{ retired: ANY }, STATE.stale],
          [{ rule: RULE.stored, status: 'HIT' }, STATE.fresh],
          [{ rule: RULE.stored, status: 'UPDATING' }, STATE.updating],
          [{ rule: RULE.stored, status: 'STALE' }, STATE.stale],
          // The peek has gone on to the store.
          [{ rule: RULE.stored, storeStatus: 'HIT' }, STATE.fresh],
          [{ rule: RULE.stored }, STATE.stale],
        ],
        otherwise: STATE.none,
        volatile: true,
      }),
      table(this.ownVersion, {
        facts: { status, etag },
        rows: [
          [{ status: OWN_COPY, etag: ANY }, etag],
          [{ status: OWN_COPY }, `"${date} ${tags}"`],
        ],
      }),
    ];
  }

  /** Sets the facts from what the location that `peekLocation` names has found. */
  peek(): Config {
    return [
      directive('auth_request', PEEK_PATH),
      Object.entries(FACTS).map(([fact, source]) =>
        directive('auth_request_set', this.facts[fact as keyof typeof FACTS], source),
      ),
    ];
  }

  /** Leads to the location that does the lookup. `auth_request` takes few statuses, so every copy's becomes 200. */
  peekLocation(lookup: string): Config {
    return [
      location(
        ['=', PEEK_PATH],
        directive('internal'),
        directives({ error_page: [STATUS.jump, '=200', lookup], return: STATUS.jump }),
      ),
      location('@nothing_held', directive('return', 204)),
    ];
  }
}
