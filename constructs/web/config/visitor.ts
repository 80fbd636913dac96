// What the front works out from a visitor's request: the cache key, the way that it takes, and what the origin is told.
import { type Config, block, comment, directive, escapeRegex, map } from '../../nginx/tree';
import { BINARY_PATH } from './cache';
import type { Context } from './context';
import { decide, requestHeaders } from './directives';
import { SOCKET_PEER } from './limits';
import { TOMBSTONE_ETAG, asked } from './protocol';

/** Each pass removes one run of neighbouring parameters. */
const TRACKING_PASSES = 4;

/** Headers in which applications look for what a proxy says of the request. */
// prettier-ignore
const FORGEABLE_HEADERS = [
  'Forwarded', 'X-Forwarded-Port', 'X-Forwarded-Prefix', 'X-Forwarded-Protocol', 'X-Forwarded-Scheme',
  'X-Forwarded-Server', 'X-Forwarded-Ssl', 'X-Forwarded-Uri', 'X-Original-URL', 'X-Rewrite-URL', 'X-Client-IP',
  'True-Client-IP', 'CF-Connecting-IP', 'Proxy',
];

export function visitorDefinitions(context: Context): Config {
  return [
    trackingMaps(context),
    variantMaps(context),
    detourMaps(context),
    forwardingMaps(context),
    comment('A request that has waited for the lock is not the only one.'),
    decide(
      context.variable('copy'),
      { status: '$upstream_cache_status', etag: '$upstream_cache_etag', waited: '$request_time' },
      [
        [{ etag: TOMBSTONE_ETAG }, 'tombstone'],
        [{ status: 'EXPIRED' }, 'stale'],
        [{ waited: '0\\.[0-3].*' }, 'none'],
      ],
      'queued',
    ),
  ];
}

function trackingMaps(context: Context): Config {
  const uri = context.variable('uri');
  const names = context.settings.trackingParameters.map((name) => escapeRegex(name).replace('\\*', '[^&=]*'));
  if (names.length === 0) return [map('""', uri, [['default', '$request_uri']])];

  const parameter = `(?:${names.join('|')})(?:=[^&]*)?`;
  const pass = (index: number): string => (index === 0 ? '$request_uri' : context.variable(`uri${index}`));
  return [
    comment('The URI without tracking parameters.'),
    Array.from({ length: TRACKING_PASSES }, (_, index) =>
      map(pass(index), pass(index + 1), [
        [`~^([^?]*\\?(?:[^&]*&)*?)(?:${parameter}(?:&|$))+(.*)`, '$1$2'],
        ['default', pass(index)],
      ]),
    ),
    map(pass(TRACKING_PASSES), context.variable('tidy'), [
      ['~^([^?]*)\\?$', '$1'],
      ['~^([^?]*\\?.*)&$', '$1'],
      ['default', pass(TRACKING_PASSES)],
    ]),
    map('$args', uri, [
      [`~(?:^|&)${parameter}(?:&|$)`, context.variable('tidy')],
      ['default', '$request_uri'],
    ]),
  ];
}

function variantMaps(context: Context): Config {
  const variant = context.variable('variant');
  const ifText = context.variable('text');
  return [
    comment('Text is stored twice, so that no hit has to compress or expand it. Ranges are cut from the plain copy.'),
    map('$uri', ifText, [
      [`~*${BINARY_PATH}`, ''],
      ['default', 'gzip:'],
    ]),
    map(`${asked('Range')}${asked('Accept-Encoding')}`, variant, [
      ['gzip', ifText],
      ['gzip, deflate, br', ifText],
      ['gzip, deflate, br, zstd', ifText],
      ['~*^(?!bytes=)(?:.*,)? *gzip *(?:,|$|; *q=(?!0(?:\\.0*)? *(?:,|$)))', ifText],
    ]),
    map(variant, context.variable('coding'), [['gzip:', 'gzip']]),
  ];
}

function detourMaps(context: Context): Config {
  const facts = {
    method: '$request_method',
    upgrade: asked('Upgrade'),
    range: asked('Range'),
    credentials: asked('Cookie') + asked('Authorization'),
  };
  const byAccept = context.variable('events');
  const unusual = context.variable('unusual');
  return [
    comment('The location that a request needs, unless it is a plain GET without credentials.'),
    map(asked('Accept'), byAccept, [['text/event-stream', 'stream']]),
    decide(unusual, { ...facts, events: byAccept }, [
      [{ range: '.*,.*' }, 'multirange'],
      [{ upgrade: 'websocket' }, 'stream'],
      [{ events: '.+' }, 'stream'],
      [{ method: '(?!(?:GET|HEAD)\n).*' }, 'direct'],
      [{ credentials: '.+' }, 'known'],
    ]),
    map(Object.values(facts).join(':'), context.variable('detour'), [
      ['GET:::', byAccept],
      ['default', unusual],
    ]),
    map(asked('Upgrade'), context.variable('upgrade'), [['websocket', 'upgrade']]),
  ];
}

function forwardingMaps(context: Context): Config {
  const ifTrusted = context.variable('claimed');
  const trusted = context.variable('trusted');
  return [
    block(
      'geo',
      ['$realip_remote_addr', trusted],
      [...new Set([SOCKET_PEER, ...context.settings.trustedProxies])].map((range) => directive(range, 'yes')),
    ),
    map(trusted, ifTrusted, [
      ['yes', 'https'],
      ['default', '$scheme'],
    ]),
    map(asked('X-Forwarded-Proto'), context.variable('scheme'), [
      ['https', ifTrusted],
      ['default', '$scheme'],
    ]),
    map('$remote_addr', context.variable('address'), [
      ['unix:', '127.0.0.1'],
      ['default', '$remote_addr'],
    ]),
    map(asked('Host'), context.variable('port'), [['~(:\\d{1,5})$', '$1']]),
  ];
}

/** For a server block. */
export function trustProxies(context: Context): Config {
  const { trustedProxies, clientAddressHeader } = context.settings;
  if (trustedProxies.length === 0) return [];
  return [
    trustedProxies.map((range) => directive('set_real_ip_from', range)),
    directive('real_ip_header', clientAddressHeader),
    directive('real_ip_recursive', 'on'),
  ];
}

/** Astro believes the first value that it finds, so these are overwritten and never appended to. */
export function forwardedHeaders(context: Context): Config {
  return requestHeaders({
    'X-Forwarded-For': context.variable('address'),
    'X-Real-IP': context.variable('address'),
    ...Object.fromEntries(FORGEABLE_HEADERS.map((header) => [header, ''])),
  });
}
