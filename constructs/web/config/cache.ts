import { Size } from '../../core/size';
import { type Config, comment, directive, directives, map } from '../../nginx/tree';
import type { Context } from './context';
import { decide, hideHeaders, location, passHeaders, requestHeaders, responseHeaders } from './directives';
import { ALREADY_EXPIRED, ANSWER, ASK, STATUS, TOMBSTONE_ETAG, answered, asked } from './protocol';
import { whileRefreshing } from './verdict';

/** A megabyte of index holds 8,000 entries. This allows for entries of 8 kB on average. */
const CACHE_BYTES_PER_INDEX_BYTE = 64;
const INDEX_MEBIBYTES = { min: 8, max: 512 };

/** URLs that are not worth compressing. They may be large, so they are revalidated instead of fetched again. */
// prettier-ignore
const BINARY_EXTENSIONS = [
  'png', 'jpe?g', 'gif', 'webp', 'avif', 'jxl', 'heic', 'tiff?', 'ico', 'woff2?', 'mp[34]', 'm4[avs]', 'webm', 'mov',
  'mkv', 'og[agv]', 'opus', 'flac', 'wav', 'pdf', 'epub', 'zip', 't?gz', 'bz2', 'xz', 'zst', '7z', 'rar', 'tar', 'bin',
  'iso', 'img', 'dmg', 'exe', 'msi', 'deb', 'rpm', 'apk', 'glb',
];
export const BINARY_PATH = `(?:\\.(?:${BINARY_EXTENSIONS.join('|')})|/_image/?)$`;

export function cacheZone(context: Context): string {
  // nginx refuses a reload in which a zone's folder changes.
  return context.name(context.cachesOnShare ? 'shared' : 'local');
}

export function cacheDefinitions(context: Context): Config {
  const { settings } = context;
  const size = context.cachesOnShare ? settings.sharedCacheSize : settings.localCacheSize;
  const wanted = Math.ceil(size.bytes / CACHE_BYTES_PER_INDEX_BYTE / Size.mebibytes(1).bytes);
  const index = Size.mebibytes(Math.min(Math.max(wanted, INDEX_MEBIBYTES.min), INDEX_MEBIBYTES.max));
  return [
    directive(
      'proxy_cache_path',
      context.cacheFolder,
      'levels=1:2',
      'use_temp_path=off',
      `keys_zone=${cacheZone(context)}:${index.toString()}`,
      `max_size=${size.toString()}`,
      `inactive=${settings.keepStale.seconds}s`,
      ...(settings.minFreeSpace ? [`min_free=${settings.minFreeSpace.toString()}`] : []),
    ),
    validatorMaps(context),
    outcomeMaps(context),
    relayMaps(context),
  ];
}

function validatorMaps(context: Context): Config {
  const ifBinary = (variable: string, validator: string): Config => [
    decide(context.variable(variable), { path: '$uri', etag: '$upstream_cache_etag' }, [
      [{ etag: TOMBSTONE_ETAG }, ''],
      [{ path: `.*${BINARY_PATH.slice(0, -1)}` }, validator],
    ]),
  ];
  return [
    comment('A 304 cannot change stored headers, so only what may be large is revalidated.'),
    ifBinary('etag', '$upstream_cache_etag'),
    ifBinary('modified', '$upstream_cache_last_modified'),
  ];
}

function outcomeMaps(context: Context): Config {
  return [
    comment('A tier that answers from its own copy says so. One that had to ask repeats what it was told.'),
    map('$upstream_cache_status', context.variable('status'), [
      ['HIT', 'HIT'],
      ['STALE', 'STALE'],
      ['UPDATING', 'STALE'],
      ['REVALIDATED', 'REVALIDATED'],
      ['default', answered(ANSWER.status)],
    ]),
    map('$upstream_cache_status', context.variable('tier'), [
      ...['HIT', 'STALE', 'UPDATING', 'REVALIDATED'].map((status) => [status, context.instance] as const),
      ['default', answered(ANSWER.tier)],
    ]),
  ];
}

function relayMaps(context: Context): Config {
  const status = '$upstream_cache_status';
  const facts = { status, until: answered('Expires'), rule: answered(ANSWER.rule) };
  return [
    comment('What a cache that serves another cache holds, and how long the other may keep the answer.'),
    decide(
      context.variable('held'),
      { status, etags: `$upstream_cache_etag\t${asked(ASK.etag)}` },
      [
        [{ etags: `${TOMBSTONE_ETAG}\t.*` }, 'tombstone'],
        [{ etags: '(?:W/)?(".+)\t(?:W/)?(?-i:\\1)' }, 'same'],
        [{ status: 'EXPIRED' }, 'stale'],
      ],
      'none',
    ),
    decide(context.variable('until'), facts, [[{ status: 'HIT|MISS|EXPIRED' }, answered('Expires')]]),
    decide(
      context.variable('left'),
      facts,
      [
        [{ status: 'HIT|MISS|EXPIRED', until: '.+' }, ''],
        [{ status: 'MISS|EXPIRED' }, answered('X-Accel-Expires')],
        [{ status: 'REVALIDATED', rule: '\\w+ (\\d+)' }, '$1'],
      ],
      ALREADY_EXPIRED,
    ),
    whileRefreshing(context, context.variable('regrace'), answered(ANSWER.rule), answered(ANSWER.cacheControl)),
  ];
}

/** `caching.conf`: what every location that caches has in common. */
export function caching(context: Context): Config {
  return [
    directives({
      proxy_cache: cacheZone(context),
      proxy_buffering: 'on',
      proxy_cache_lock_timeout: context.settings.lockTimeout,
      proxy_cache_lock_age: context.settings.lockAge,
      proxy_cache_revalidate: 'on',
      proxy_cache_background_update: 'off',
      proxy_cache_use_stale: ['error', 'timeout', `http_${STATUS.useYourCopy}`],
      proxy_no_cache: answered(ANSWER.full),
    }),
    requestHeaders({
      [ASK.etag]: '$upstream_cache_etag',
      'If-None-Match': context.variable('etag'),
      'If-Modified-Since': context.variable('modified'),
    }),
    askGate(context),
  ];
}

/** Fetches the whole response through the gate, and reports which tier it came from. */
export function askGate(context: Context): Config {
  return [
    directives({
      proxy_pass: `http://${context.name('gate')}`,
      proxy_pass_request_body: 'off',
      // The gate has the real timeouts.
      proxy_read_timeout: '1d',
    }),
    comment('A fragment must never be stored for the whole, nor a response to a body that is not in the key.'),
    requestHeaders({ Range: '', 'If-Range': '', 'If-Match': '', 'If-Unmodified-Since': '', 'Content-Length': '' }),
    hideHeaders('Cache-Control', 'Expires', ANSWER.status, ANSWER.tier, ANSWER.full),
    comment("With the origin's Date, browsers can tell a copy's age."),
    passHeaders('Date'),
    responseHeaders({ [ANSWER.status]: context.variable('status'), [ANSWER.tier]: context.variable('tier') }),
  ];
}

/** A cache that serves another cache: the store, and a front's plain copy when it makes the compressed one. */
export function relay(context: Context, options: { readonly lock: boolean }): Config {
  return [
    context.include('caching.conf'),
    directives({ proxy_cache_key: asked(ASK.key), proxy_cache_lock: options.lock ? 'on' : 'off' }),
    requestHeaders({
      Host: '$host',
      'Accept-Encoding': '',
      [ASK.variant]: '',
      [ASK.client]: '',
      [ASK.copy]: context.variable('held'),
    }),
    passHeaders('X-Accel-Buffering'),
    responseHeaders({
      'Cache-Control': context.variable('regrace'),
      Expires: context.variable('until'),
      'X-Accel-Expires': context.variable('left'),
    }),
  ];
}

/** Where a tombstone leads, should it be served because the gate itself cannot be reached. */
export const BURIED_LOCATION = '@buried';

export function buriedLocation(...children: Config): Config {
  return [location(BURIED_LOCATION, children, directive('return', STATUS.unavailable))];
}
