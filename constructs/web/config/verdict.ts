import { type Config, comment, directive, map } from '../../nginx/tree';
import type { Context } from './context';
import { decide, hideHeaders, passHeaders, responseHeaders } from './directives';
import { ALREADY_EXPIRED, ANSWER, ASK, answered, asked, sent } from './protocol';

/**
 * The first word of X-Cache-Rule:
 *
 * - `file SECONDS`: stored, and served to everyone.
 * - `page SECONDS`: stored, and served to visitors without credentials.
 * - `spare REASON`: stored, and served only in an outage.
 * - `never REASON`: not stored, and any older copy must go.
 * - `pass REASON`: not stored, which says nothing about the URL.
 */
export const STORED = '(?:file|page|spare) .*';

const ANY = '.+';
const NONE = '';
const PLAIN_VARY = '(?:accept-encoding)?';
const FILE_CONTROL = 'public, *max-age=0';
const PERMANENT_REDIRECT = '30[18]';
const has = (word: string): string => `(?=.*(?<![\\w-])(?:${word})(?![\\w-]))`;
const containing = (word: string): string => `${has(word)}.*`;
const seconds = (name: string): string => `.*?(?<![\\w-])${name}="?0*([1-9]\\d{0,8})\\d*"? *(?:,.*)?`;
const MAX_AGE = `(?!.*s-maxage)${seconds('max-age')}`;
const IMMUTABLE = has('public') + has('immutable') + MAX_AGE;

/** Decides from the origin's response whether it is cached, for whom and for how long. */
function rules(context: Context): Config {
  const facts = {
    status: '$status',
    control: context.variable('control'),
    vary: answered('Vary'),
    setCookie: answered('Set-Cookie'),
    pragma: answered('Pragma'),
    expires: answered('Expires'),
    age: answered('Age'),
    validators: `${answered('ETag')}\t${answered('Last-Modified')}`,
    // Side by side, so that one expression can compare them.
    move: `${context.variable('target')}\t${answered('Location')}`,
    cookie: asked('Cookie'),
    authorization: asked('Authorization'),
    policy: asked(ASK.policy),
  };
  const file = { status: '200|304', vary: PLAIN_VARY };
  const ourLifetime = '\\w+ (\\d+)';
  const bothValidators = '.+\t.+';

  return [
    decide(
      context.variable('rule'),
      facts,
      [
        [{ status: '(?!20[0-4]|30[0-478]|40[134]|410|451).*' }, 'pass status'],
        [{ setCookie: ANY }, 'never set-cookie'],
        [{ control: containing('private') }, 'never private'],
        [{ control: containing('no-store') }, 'never no-store'],
        [{ control: containing('no-cache') }, 'never no-cache'],
        [{ control: NONE, pragma: containing('no-cache') }, 'never no-cache'],
        [{ vary: containing('\\*|cookie|authorization|forwarded|x-forwarded-for|x-real-ip') }, 'never vary'],
        [{ authorization: ANY }, 'pass authorization'],

        // How Astro's Node adapter sends prerendered pages, public/, /_astro/, /_image and the trailing slash.
        [{ ...file, control: FILE_CONTROL, validators: bothValidators, policy: ourLifetime }, 'file $1'],
        [{ ...file, status: '304', control: FILE_CONTROL, policy: ourLifetime }, 'file $1'],
        [{ ...file, control: IMMUTABLE, validators: bothValidators }, 'file $1'],
        [{ ...file, control: IMMUTABLE, move: '/_astro/.*' }, 'file $1'],
        [{ ...file, control: has('public') + MAX_AGE, move: '(?:/[\\w-]+)*/_image/?\\?.*' }, 'file $1'],
        [
          {
            status: PERMANENT_REDIRECT,
            control: NONE,
            vary: PLAIN_VARY,
            move: '([^?]*?)/?(|\\?.*)\t\\1/?\\2',
            policy: ourLifetime,
          },
          'file $3',
        ],

        // Anything else may have been made for this visitor.
        [{ cookie: ANY }, 'pass cookie'],
        [{ control: seconds('(?:s-maxage|max-age)'), age: '0*[1-9].*' }, 'spare age'],
        [{ control: seconds('s-maxage') }, 'page $1'],
        [{ control: MAX_AGE }, 'page $1'],
        [{ control: containing('s-maxage|max-age') }, 'never expired'],
        [{ expires: ANY }, 'never expires'],
        [{ status: PERMANENT_REDIRECT, policy: ourLifetime }, 'page $1'],
        [{ status: '20[034]|304|404|410', policy: 'always (\\d+)' }, 'page $1'],
        [{ status: '30[27]', move: '.*\t/(?!/)[^?]*' }, 'spare redirect'],
        [{ status: '304' }, 'pass status'],
      ],
      'never no-lifetime',
    ),
  ];
}

/** Lets others have the stale copy while one request refreshes it. Set by entry, since a tombstone must not allow it. */
export function whileRefreshing(context: Context, variable: string, rule: string, control: string): Config {
  return [
    decide(variable, { rule, control }, [
      [{ control: containing('must-revalidate|proxy-revalidate') }, ''],
      // The first implies the second, which before nginx 1.19.3 would also hide a 404.
      [{ rule: '(?:file|page) .*' }, `stale-while-revalidate=${context.settings.keepStale.seconds}, stale-if-error=0`],
    ]),
  ];
}

export function verdictMaps(context: Context): Config {
  const rule = context.variable('rule');
  const control = context.variable('control');
  return [
    comment(
      "The origin's Cache-Control, kept from before `expires` rewrites it. Only this variable joins all its lines.",
    ),
    map('""', control, [['default', sent('Cache-Control')]]),
    comment('Whether a response is cached, for whom and for how long. docs/caching.md has the same table.'),
    rules(context),
    comment('An absolute Expires lets every tier end the lifetime at the same moment.'),
    map(rule, context.variable('lifetime'), [
      ['~^(?:file|page) (\\d+)', '$1'],
      ['default', 'off'],
    ]),
    comment(
      'nginx keeps the old headers after a 304. The store could not say when such a copy ends, so it stays stale.',
    ),
    decide(
      context.variable('keep'),
      { rule, status: '$status' },
      [
        !context.isFront && [{ status: '304' }, ALREADY_EXPIRED],
        [{ rule: '(?:file|page) (\\d+)' }, '$1'],
        [{ rule: 'spare .*' }, ALREADY_EXPIRED],
        [{ status: '304' }, ALREADY_EXPIRED],
      ],
      '0',
    ),
    whileRefreshing(context, context.variable('grace'), rule, control),
    comment(
      'Credentials make a request miss a page. Before 1.23, nginx reads only the first Vary and obeys only the last.',
    ),
    decide(context.variable('vary'), { rule, version: '$nginx_version', vary: answered('Vary') }, [
      [
        { rule: '(?:page|spare) .*', version: '1\\.(?:1\\d|2[0-2])\\..*', vary: '(?!accept-encoding\\z)(.+)' },
        'Cookie, Authorization, $1',
      ],
      [{ rule: '(?:page|spare) .*' }, 'Cookie, Authorization'],
    ]),
    map(rule, context.variable('buffer'), [
      [`~^${STORED}`, ''],
      ['default', 'no'],
    ]),
    map(rule, context.variable('fetched'), [
      ['~^(file|page) ', 'MISS'],
      ['default', 'BYPASS'],
    ]),
  ];
}

/** Turns the origin's headers into instructions for the caches before this hop. */
export function verdictHeaders(context: Context): Config {
  return [
    hideHeaders('Expires', ...Object.values(ANSWER)),
    passHeaders('Date'),
    directive('expires', context.variable('lifetime')),
    responseHeaders({
      [ANSWER.rule]: context.variable('rule'),
      [ANSWER.status]: context.variable('fetched'),
      [ANSWER.tier]: 'origin',
      [ANSWER.cacheControl]: context.variable('control'),
      [ANSWER.expires]: answered('Expires'),
      [ANSWER.full]: context.variable('full'),
      Vary: context.variable('vary'),
      // Before 1.23, nginx ignores a Cache-Control that follows X-Accel-Expires.
      'Cache-Control': context.variable('grace'),
      'X-Accel-Expires': context.variable('keep'),
      'X-Accel-Buffering': context.variable('buffer'),
    }),
  ];
}
