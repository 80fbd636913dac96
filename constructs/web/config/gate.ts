// The gate is the server that a cache fetches through, on a socket in the same nginx. It picks the next tier,
// translates the origin's headers, and turns every failure into "use your copy" or "unavailable".
import { Duration } from '../../core/duration';
import { type Config, block, comment, directive, directives, literal, map, when } from '../../nginx/tree';
import { buriedLocation, relay } from './cache';
import type { Context, Site } from './context';
import {
  decide,
  hideHeaders,
  internalServer,
  location,
  onStatus,
  passHeaders,
  requestHeaders,
  responseHeaders,
  serverNames,
} from './directives';
import { followUp, followUpLocation, recallPersonal } from './follow-ups';
import { paths } from './layout';
import { missLimitAtGate } from './limits';
import { ANSWER, ASK, STATUS, answered, asked } from './protocol';
import { checkRoom, roomLocations } from './room';
import { originConnection, originPatience, originTimeouts, originUrl } from './upstreams';
import { verdictHeaders } from './verdict';

const range = (first: number, last: number): number[] => Array.from({ length: last - first + 1 }, (_, i) => first + i);
const SERVER_ERRORS = range(500, 599);
const STORE_CONNECT_TIMEOUT = Duration.seconds(1);
const STORE_MARGIN = Duration.seconds(2);

export function gateDefinitions(context: Context): Config {
  return [
    block('upstream', [context.name('gate')], [directive('server', `unix:${context.gateSocket}`)]),
    map(asked(ASK.key), context.variable('target'), [['~^\\S+ \\w+://[^/?]*(.*)', '$1']]),
    map(`${asked('Cookie')}${asked('Authorization')}`, context.variable('known'), [
      ['', ''],
      ['default', 'yes'],
    ]),
    map(`${asked(ASK.mode)}:${asked(ASK.copy)}`, context.variable('mode'), [
      [':stale', 'hurry'],
      [':same', 'hurry'],
      ['default', asked(ASK.mode)],
    ]),
    stepMaps(context),
    failureMaps(context),
  ];
}

function stepMaps(context: Context): Config {
  const mode = context.variable('mode');
  const toOrigin = context.variable('last');
  return [
    comment('Where a request goes next.'),
    decide(
      toOrigin,
      { mode, hold: context.variable('hold') },
      [
        [{ mode: 'offline' }, '@failed'],
        [{ mode: 'hurry', hold: 'yes' }, '@failed'],
        [{ mode: 'hurry' }, '@origin_hurried'],
      ],
      '@origin',
    ),
    decide(
      context.variable('next'),
      { mode, variant: asked(ASK.variant), copy: asked(ASK.copy), known: context.variable('known') },
      [
        context.isFront && [{ variant: '.+', known: 'yes' }, '@compress_unlocked'],
        context.isFront && [{ variant: '.+' }, '@compress'],
        context.asksStore && [{ mode: 'hurry' }, '@store_hurried'],
        context.asksStore && [{ mode: 'offline' }, '@store_hurried'],
        context.asksStore && [{ copy: 'tombstone' }, toOrigin],
        context.asksStore && [{ known: 'yes' }, '@recall'],
      ],
      context.asksStore ? '@store' : toOrigin,
    ),
  ];
}

function failureMaps(context: Context): Config {
  const copy = asked(ASK.copy);
  const failure = context.variable('failure');
  return [
    comment('A tombstone in any tier means that no older copy may be served.'),
    decide(
      failure,
      { copy, rule: answered(ANSWER.rule), mode: context.variable('mode'), statuses: '$upstream_status' },
      [
        [{ copy: 'tombstone' }, 'never buried'],
        [{ rule: 'never buried' }, 'never buried'],
        [{ mode: 'hurry', statuses: '.*504' }, 'pass timeout'],
      ],
      'pass failed',
    ),
    decide(context.variable('usable'), { copy, failure }, [[{ copy: 'stale', failure: 'pass .*' }, 'yes']]),
    comment('Requests that wait for a failing fetch share its failure, instead of each trying in turn.'),
    map(copy, context.variable('share'), [
      ['queued', 1],
      ['default', 0],
    ]),
  ];
}

export function gateServer(context: Context, site: Site): Config {
  const toOrigin = (name: string, timeout: Duration): Config => [
    location(
      name,
      context.include('from-origin.conf'),
      directive('proxy_pass', originUrl(context, site) + context.variable('target')),
      originTimeouts(site, timeout),
    ),
  ];
  const toStore = (name: string, ...waits: Duration[]): Config => [
    location(
      name,
      context.include('from-store.conf'),
      directive(
        'proxy_read_timeout',
        Duration.millis([...waits, STORE_MARGIN].reduce((sum, wait) => sum + wait.milliseconds, 0)),
      ),
    ),
  ];
  return [
    internalServer(
      context,
      `unix:${context.gateSocket}`,
      serverNames([site.name]),
      originConnection(context, site),
      context.include('gate.conf'),
      location(
        '/',
        context.isFront && missLimitAtGate(context, site),
        checkRoom(),
        // Unlike `return`, this jumps only after the limit and the check have run.
        directive('try_files', '/nothing', context.variable('next')),
      ),
      toOrigin('@origin', site.responseTimeout),
      toOrigin('@origin_hurried', site.refreshTimeout),
      context.asksStore && [
        toStore('@store', originPatience(site, site.responseTimeout), context.settings.lockTimeout),
        toStore('@store_hurried', originPatience(site, site.refreshTimeout)),
      ],
    ),
  ];
}

/** `gate.conf`: what every site's gate has in common. */
export function gateCommon(context: Context): Config {
  const compress = (name: string, lock: boolean): Config => [
    location(
      name,
      relay(context, { lock }),
      requestHeaders({ [ASK.mode]: context.variable('mode') }),
      responseHeaders({ [ANSWER.full]: context.variable('full') }),
      directives({ gzip: 'on', gzip_comp_level: 6, proxy_intercept_errors: 'on' }),
      onStatus([502, 503, 504], '@failed'),
      onStatus(500, context.variable('last')),
      followUp(),
    ),
  ];
  return [
    directive('root', literal(context.folder)),
    when(['-f', literal(paths.holdFlag(context.layout))], directive('set', context.variable('hold'), 'yes')),
    context.isFront && [compress('@compress', true), compress('@compress_unlocked', false), buriedLocation()],
    context.asksStore && recallPersonal(context, '@recall', { yes: '@origin', no: '@store' }),
    location(
      '@failed',
      responseHeaders({ [ANSWER.rule]: context.variable('failure'), 'X-Accel-Expires': context.variable('share') }),
      followUp(),
      when([context.variable('usable')], directive('return', STATUS.useYourCopy, '')),
      directive('return', STATUS.unavailable, ''),
    ),
    followUpLocation(context),
    roomLocations(context),
  ];
}

/** `from-origin.conf` */
export function fromOrigin(context: Context): Config {
  return [
    directives({
      proxy_buffering: 'off',
      proxy_ignore_headers: ['X-Accel-Redirect', 'X-Accel-Buffering', 'X-Accel-Charset', 'X-Accel-Limit-Rate'],
      proxy_next_upstream: ['error', 'timeout', 'http_500', 'http_502', 'http_503', 'http_504'],
      proxy_intercept_errors: 'on',
      gunzip: 'on',
    }),
    onStatus(SERVER_ERRORS, '@failed'),
    requestHeaders({
      Host: asked('X-Forwarded-Host'),
      Connection: '',
      'Accept-Encoding': '',
      ...Object.fromEntries(Object.values(ASK).map((header) => [header, ''])),
    }),
    verdictHeaders(context),
    followUp(),
  ];
}

/** `from-store.conf` */
export function fromStore(context: Context): Config {
  return [
    directive('set', context.variable('asked'), 'yes'),
    directives({
      proxy_pass: `http://${context.name('store')}`,
      proxy_connect_timeout: STORE_CONNECT_TIMEOUT,
      proxy_next_upstream: ['error', 'timeout'],
      proxy_buffering: 'off',
      proxy_intercept_errors: 'on',
    }),
    comment('A standby refuses every connection, which is no error.'),
    directive('error_log', paths.errorLog(context.layout, context.instance), 'crit'),
    comment("The store reports the origin's failure as 503. Any other failure is its own."),
    onStatus(STATUS.unavailable, '@failed'),
    onStatus([500, 502, 504], context.variable('last')),
    requestHeaders({ Host: '$host', [ASK.mode]: context.variable('mode'), [ASK.client]: '' }),
    hideHeaders(ANSWER.full),
    passHeaders('Date', 'X-Accel-Expires', 'X-Accel-Buffering'),
    responseHeaders({ [ANSWER.full]: context.variable('full') }),
    followUp(),
  ];
}
