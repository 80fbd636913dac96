// Whether a response of the origin's is cached, for whom and for how long. docs/caching.md has the same table.
import { answered, asked, hideHeaders, responseHeaders, sent } from '../../../nginx/http';
import { ANY, NONE, not, table } from '../../../nginx/table';
import { type Config, comment, map } from '../../../nginx/tree';
import { ANSWER, ASK } from '../protocol';
import type { Scope } from '../scope';

/**
 * Patterns for X-Cache-Rule. Its first word is one of:
 *
 * - `file SECONDS`: stored, and served to everyone.
 * - `page SECONDS` or `page expires`: stored, and served to visitors without credentials.
 * - `spare REASON`: stored, and served to the same visitors only in an outage.
 * - `never REASON`: not stored, and any older copy must go.
 * - `pass REASON`: not stored, which says nothing about the URL.
 */
export const RULE = {
  file: 'file .*',
  page: 'page .*',
  spare: 'spare .*',
  never: 'never .*',
  shared: '(?:file|page) .*',
  anonymous: '(?:page|spare) .*',
  stored: '(?:file|page|spare) .*',

  /** Its group is the lifetime. */
  timed: '(?:file|page) (\\d+)',
} as const;

/** Any start of a header that ends outside quotes. */
const BEFORE = '(?:[^"\\n]|"[^"\\n]*")*?(?<![\\w-])';
const has = (words: string): string => `(?=.*(?<![\\w-])(?:${words})(?![\\w-]))`;

/** The pattern of a header that lists one of these words. */
export const listing = (words: string): string => `${has(words)}.*`;

/** The pattern of a Cache-Control whose first directive of this name is above 0. Its group has at most 9 digits of that. */
export const seconds = (name: string): string => `(?>${BEFORE}${name}=)"?0*([1-9]\\d{0,8})\\d*"? *(?:,.*)?`;

/**
 * nginx cannot subtract an Age from a lifetime. But of a lifetime that starts with 2 to 9, a tenth is surely left while
 * the Age has fewer digits. The group of these is that tenth, and each of its digits allows the Age one.
 */
const tenthOf = (name: string): string => `(?>${BEFORE}${name}=)([2-9](\\d)?(\\d)?(\\d)?\\d{0,4})\\d *(?:,.*)?`;
const SMALL_AGE = '[1-9](?(2)\\d?)(?(3)\\d?)(?(4)\\d?)';

const MAX_AGE = `(?!.*s-maxage)${seconds('max-age')}`;
const mayBeStale = (window: string): string => `(?!.*-revalidate *(?:,|$))${has('s-maxage|max-age')}${seconds(window)}`;
const IMMUTABLE = has('public') + has('immutable') + MAX_AGE;
const PLAIN_VARY = '(?:accept-encoding)?';
const PERMANENT_REDIRECT = '30[18]';
const BOTH_VALIDATORS = '.+\t.+';
const OUR_LIFETIME = '\\w+ (\\d+)';

/** The pattern of a URI and the Location that it leads to, with a tab between them. */
const MOVE_OF_FINAL_SLASH = '([^?\\n]*?)/?(|\\?.*)\t\\1/?\\2';

/** RFC 9213 has a cache ignore a CDN-Cache-Control that is no structured dictionary, or whose lifetime is no integer. */
const MEMBER = '(?!(?:max-age|s-maxage)=(?!\\d+ *(?:[,;]|$)))[a-z*][a-z0-9_.*-]*(?:=(?:"[^"]*"|[^\\s,"]+))?(?:;[^,]+)?';
const DICTIONARY = `^${MEMBER}(?:\\s*,\\s*${MEMBER})*$`;

const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const DIGITS = '0123456789';

export interface VerdictInputs {
  /** The key's URI. */
  readonly uri: string;

  /** Those of a visitor whose request went as it was sent. Its answer is not stored, but may show what would be. */
  readonly credentials?: string;
}

export class Verdict {
  readonly rule: string;

  /** The origin's Cache-Control. */
  readonly browserControl: string;

  /** Its CDN-Cache-Control where that is valid, and otherwise the same. */
  readonly control: string;
  private readonly cacheStatus: string;

  constructor(
    private readonly scope: Scope,
    private readonly inputs: VerdictInputs,
  ) {
    this.rule = scope.variable('rule');
    this.browserControl = scope.variable('browser_control');
    this.control = scope.variable('cache_control');
    this.cacheStatus = scope.variable('miss_or_bypass');
  }

  definitions(): Config {
    const expiresLater = this.scope.variable('expires_later');
    const targeted = answered('CDN-Cache-Control');
    return [
      comment("The origin's Cache-Control. Only the variable of what is being sent joins all its lines."),
      map(sent('Cache-Control'), this.browserControl, [
        ['', answered('Cache-Control')],
        ['default', sent('Cache-Control')],
      ]),
      map(targeted, this.control, [
        [`~${DICTIONARY}`, targeted],
        ['default', this.browserControl],
      ]),
      this.compareDates(expiresLater),
      comment('Whether a response is cached, for whom and for how long. docs/caching.md has the same table.'),
      this.rules(expiresLater),
      map(this.rule, this.cacheStatus, [
        [`~^${RULE.shared}`, 'MISS'],
        ['default', 'BYPASS'],
      ]),
    ];
  }

  /** For a location that asks the origin, which has no say in our headers. */
  announce(): Config {
    return [
      hideHeaders(...Object.values(ANSWER), 'CDN-Cache-Control'),
      responseHeaders({ [ANSWER.rule]: this.rule, [ANSWER.status]: this.cacheStatus, [ANSWER.tier]: 'origin' }),
    ];
  }

  private rules(expiresLater: string): Config {
    const { uri, credentials } = this.inputs;
    const file = { status: '20[06]|304', vary: PLAIN_VARY };
    const astroFile = { ...file, control: 'public, *max-age=0', policy: OUR_LIFETIME };
    const slashRedirect = { status: PERMANENT_REDIRECT, control: NONE, vary: PLAIN_VARY, move: MOVE_OF_FINAL_SLASH };
    return [
      table(this.rule, {
        facts: {
          status: '$status',
          range: asked('Range'),
          setCookie: answered('Set-Cookie'),
          everyControl: `${this.browserControl},${answered('CDN-Cache-Control')}`,
          control: this.control,
          targeted: answered('CDN-Cache-Control'),
          pragma: answered('Pragma'),
          vary: answered('Vary'),
          expires: answered('Expires'),
          expiresLater,
          age: answered('Age'),
          validators: `${answered('ETag')}\t${answered('Last-Modified')}`,
          move: `${uri}\t${answered('Location')}`,
          // Only a front of the first release sends these to a gate, or a route's own directives.
          sentCookie: asked('Cookie'),
          sentAuthorization: asked('Authorization'),
          credentials: credentials ?? '',
          policy: asked(ASK.policy),
        },
        rows: [
          // A fragment is never stored, but shows what the whole would be.
          [{ status: '206', range: NONE }, 'pass status'],
          [{ status: not('20[0-46]|30[0-478]|40[134]|410|451') }, 'pass status'],
          [{ setCookie: ANY }, 'never set-cookie'],
          [{ everyControl: listing('private') }, 'never private'],
          [{ everyControl: listing('no-store') }, 'never no-store'],
          [{ control: listing('no-cache') }, 'never no-cache'],
          [{ control: NONE, pragma: listing('no-cache') }, 'never no-cache'],
          [{ vary: listing('\\*|cookie|authorization|forwarded|x-forwarded-for|x-real-ip') }, 'never vary'],
          [{ sentAuthorization: ANY }, 'pass authorization'],
          [{ sentCookie: ANY }, 'pass cookie'],
          credentials !== undefined && [{ credentials: 'authorization' }, 'pass authorization'],

          // How Astro's Node adapter sends prerendered pages, public/, /_astro/, /_image and the trailing slash.
          [{ ...astroFile, validators: BOTH_VALIDATORS }, 'file $1'],
          [{ ...astroFile, status: '304' }, 'file $1'],
          [{ ...file, control: IMMUTABLE, age: '0*', validators: BOTH_VALIDATORS }, 'file $1'],
          [{ ...file, control: IMMUTABLE, move: '/_astro/.*' }, 'file $1'],
          [{ ...file, control: has('public') + MAX_AGE, age: '0*', move: '(?:/[\\w-]+)*/_image/?\\?.*' }, 'file $1'],
          [{ ...slashRedirect, policy: OUR_LIFETIME }, 'file $3'],

          // Anything else may have been made for this visitor.
          credentials !== undefined && [{ credentials: ANY }, 'pass cookie'],
          [{ control: tenthOf('s-maxage'), age: SMALL_AGE }, 'page $1'],
          [{ control: `(?!.*s-maxage)${tenthOf('max-age')}`, age: SMALL_AGE }, 'page $1'],
          [{ control: seconds('(?:s-maxage|max-age)'), age: not('0*') }, 'spare age'],
          [{ control: seconds('s-maxage') }, 'page $1'],
          [{ control: MAX_AGE }, 'page $1'],
          // nginx stores nothing with a lifetime of 0, and a second is within any such window.
          [{ control: mayBeStale('stale-while-revalidate'), age: '0*' }, 'page 1'],
          [{ control: mayBeStale('stale-if-error') }, 'spare stale-if-error'],
          [{ control: listing('s-maxage|max-age') }, 'never expired'],
          [{ targeted: NONE, expiresLater: ANY, age: not('0*') }, 'spare age'],
          [{ targeted: NONE, expiresLater: ANY }, 'page expires'],
          [{ expires: ANY }, 'never expired'],
          [{ status: PERMANENT_REDIRECT, policy: OUR_LIFETIME }, 'page $1'],
          [{ status: '20[0346]|304|404|410', policy: 'always (\\d+)' }, 'page $1'],
          [{ status: '304' }, 'pass status'],
        ],
        otherwise: 'never no-lifetime',
      }),
    ];
  }

  /** nginx has no arithmetic. But where two dates first differ, the later has the digit or month that is listed later. */
  private compareDates(expiresLater: string): Config {
    const sortable = this.scope.variable('date_and_expires');
    const date = '\\w{3}, (\\d\\d) (\\w{3}) (\\d{4}) (\\d\\d:\\d\\d:\\d\\d) GMT';
    const firstDifference = '^(.*)(\\d|[A-Z][a-z]{2}).*\t\\1(\\d|[A-Z][a-z]{2}).*\t.*\\2.*\\3';
    return [
      comment('Whether Expires is after Date: where they first differ, its digit or month comes later in the list.'),
      map(`${answered('Date')}\t${answered('Expires')}`, sortable, [
        [`~^${date}\t${date}$`, `$3 $2 $1 $4\t$7 $6 $5 $8\t${DIGITS}${MONTHS}`],
      ]),
      map(sortable, expiresLater, [[`~${firstDifference}`, 'yes']]),
    ];
  }
}
