// What a response teaches can be acted on only after it has been sent: asking the origin twice would spend one-time
// links. `post_action` is the one hook that stock nginx has for that. It cannot store a response, so it calls a helper.
import { Duration } from '../../core/duration';
import { type Config, type Directive, comment, directive, directives, map, when } from '../../nginx/tree';
import { BURIED_LOCATION, cacheZone } from './cache';
import type { Context } from './context';
import { decide, location, onStatus, requestHeaders, responseHeaders } from './directives';
import { ALREADY_EXPIRED, ANSWER, ASK, HELPER_HOST, STATUS, TOMBSTONE_ETAG, answered, asked, sent } from './protocol';
import { STORED } from './verdict';

const REMEMBER_PERSONAL = Duration.minutes(10);
const COPY = 'stale|same';

export function followUpDefinitions(context: Context): Config {
  const facts = {
    rule: sent(ANSWER.rule),
    copy: asked(ASK.copy),
    known: context.variable('known'),
    variant: asked(ASK.variant),
    mode: context.variable('mode'),
    askedStore: context.asksStore ? context.variable('asked') : '',
  };
  const personal = { rule: 'never (?!buried).*|pass (?:cookie|authorization)', known: 'yes', variant: '' };
  return [
    comment('What is left to do once a response has been sent.'),
    decide(context.variable('task'), facts, [
      [{ mode: 'offline', copy: 'none' }, ''],
      [{ rule: 'never .*', known: '', copy: `none|queued|${COPY}` }, 'bury'],
      // The page may be slow rather than down.
      [{ rule: 'pass timeout', variant: '' }, 'refetch'],
      // Only a request without credentials can show whether the copy is still public.
      context.isFront && [{ ...personal, copy: COPY }, 'refetch'],
      context.asksStore && [{ ...personal, askedStore: 'yes' }, 'remember'],
      // The store was skipped for a URL that has since become cacheable.
      context.asksStore && [{ rule: STORED, variant: '', askedStore: '' }, 'refetch'],
    ]),
    map(asked(ASK.key), context.variable('site'), [['~^(\\S+)', '$1']]),
    directive('limit_req_zone', asked(ASK.key), `zone=${context.name('refetches')}:2m`, 'rate=1r/s'),
  ];
}

export function followUp(): Directive {
  return directive('post_action', '@follow_up');
}

export function followUpLocation(context: Context): Config {
  const task = context.variable('task');
  return [
    location(
      '@follow_up',
      when([task, '=', ''], directive('return', 204)),
      directives({ proxy_pass: `http://${context.name('gate')}/${task}`, proxy_read_timeout: '1h' }),
      requestHeaders({
        Host: HELPER_HOST,
        Cookie: '',
        Authorization: '',
        'If-None-Match': '',
        'If-Modified-Since': '',
      }),
    ),
  ];
}

/**
 * Notes in the cache's index, with no file, that a URL is personal for visitors with credentials. nginx does that for
 * an error that it intercepts.
 */
function personalNote(context: Context, path: string): Config {
  return [
    directives({
      proxy_pass: `http://${context.name('gate')}/${path}$is_args`,
      proxy_cache: cacheZone(context),
      proxy_cache_key: `personal:${asked(ASK.key)}`,
      proxy_cache_lock: 'off',
      proxy_pass_request_headers: 'off',
      proxy_intercept_errors: 'on',
    }),
    requestHeaders({ Host: HELPER_HOST }),
  ];
}

export function recallPersonal(context: Context, name: string, targets: { yes: string; no: string }): Config {
  return [
    location(
      name,
      personalNote(context, 'no'),
      onStatus(STATUS.yes, targets.yes),
      onStatus([STATUS.no, 500, 502], targets.no),
    ),
  ];
}

/** The helper's side. */
export function followUpTasks(context: Context): Config {
  const overwrite = (key: string): Config =>
    directives({
      proxy_cache: cacheZone(context),
      proxy_cache_key: key,
      proxy_cache_bypass: 1,
      proxy_buffering: 'on',
      proxy_ignore_client_abort: 'on',
    });
  return [
    comment('A tombstone replaces the old copy. Being stale, it also keeps requests from queueing for the lock.'),
    location(
      ['=', '/bury'],
      overwrite(asked(ASK.variant) + asked(ASK.key)),
      directives({ proxy_pass: `http://${context.name('gate')}/tombstone`, proxy_ignore_headers: 'X-Accel-Redirect' }),
      requestHeaders({ Host: HELPER_HOST }),
    ),
    location(
      ['=', '/tombstone'],
      responseHeaders({
        ETag: TOMBSTONE_ETAG,
        'X-Accel-Expires': ALREADY_EXPIRED,
        'X-Accel-Redirect': BURIED_LOCATION,
      }),
      directive('return', 200, 'tombstone\n'),
    ),
    location(
      ['=', '/refetch'],
      directives({
        limit_req: `zone=${context.name('refetches')}`,
        limit_req_dry_run: 'off',
        limit_req_log_level: 'info',
      }),
      overwrite(asked(ASK.key)),
      directives({
        proxy_pass: `http://${context.name('gate')}${context.variable('target')}`,
        proxy_no_cache: answered(ANSWER.full),
        proxy_read_timeout: '1h',
      }),
      requestHeaders({
        Host: context.variable('site'),
        [ASK.mode]: 'refetch',
        [ASK.copy]: 'none',
        [ASK.etag]: '',
        [ASK.client]: '',
      }),
    ),
    context.asksStore && [
      location(['=', '/remember'], personalNote(context, 'yes'), onStatus(STATUS.yes, '@done')),
      location('@done', directive('return', 204)),
      location(
        ['=', '/yes'],
        responseHeaders({ 'X-Accel-Expires': REMEMBER_PERSONAL.seconds }),
        directive('return', STATUS.yes, ''),
      ),
      location(['=', '/no'], responseHeaders({ 'X-Accel-Expires': 0 }), directive('return', STATUS.no, '')),
    ],
  ];
}
