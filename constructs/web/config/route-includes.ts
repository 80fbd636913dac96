// The files that the locations of every route include.
import { type Config, directive, directives } from '../../nginx/tree';
import { askGate } from './cache';
import type { Context } from './context';
import { hideHeaders, requestHeaders, responseHeaders } from './directives';
import { showSlowDown, showUnavailable } from './pages';
import { ANSWER, ASK, asked } from './protocol';
import { forwardedHeaders } from './visitor';

function towardsVisitor(context: Context): Config {
  return [
    directives({ proxy_intercept_errors: 'on', proxy_force_ranges: 'on', max_ranges: 1 }),
    requestHeaders({ 'Accept-Encoding': context.variable('coding') }),
    forwardedHeaders(context),
    hideHeaders(ANSWER.cacheControl, ANSWER.expires),
    responseHeaders({ Vary: 'Accept-Encoding' }),
    showSlowDown(context),
  ];
}

/** `cached.conf` */
export function cachedCommon(context: Context): Config {
  const { openCacheFiles } = context.model;
  return [
    context.include('caching.conf'),
    // Another node may replace a file on the share at any time.
    !context.cachesOnShare &&
      openCacheFiles !== undefined &&
      directives({ open_file_cache: [`max=${openCacheFiles}`, 'inactive=10s'], open_file_cache_valid: '1s' }),
    requestHeaders({
      [ASK.variant]: context.variable('variant'),
      [ASK.copy]: context.variable('copy'),
      [ASK.mode]: '',
    }),
    towardsVisitor(context),
  ];
}

/** `outage.conf` */
export function outageCommon(context: Context): Config {
  const cleared = ['Cookie', 'Authorization', 'If-None-Match', 'If-Modified-Since', ASK.etag, ASK.client];
  return [
    askGate(context),
    requestHeaders({
      // Any variant leads the gate to the plain copy.
      [ASK.variant]: 'outage:',
      [ASK.mode]: 'offline',
      [ASK.copy]: 'none',
      ...Object.fromEntries(cleared.map((header) => [header, ''])),
    }),
    towardsVisitor(context),
  ];
}

/** `direct.conf`: straight to the origin, past every cache. */
export function directCommon(context: Context): Config {
  return [
    directives({ proxy_buffering: 'off', proxy_next_upstream: ['error', 'timeout'], gzip: 'on', gzip_vary: 'on' }),
    directive('proxy_ignore_headers', 'X-Accel-Redirect', 'X-Accel-Buffering'),
    requestHeaders({
      Upgrade: asked('Upgrade'),
      Connection: context.variable('upgrade'),
      ...Object.fromEntries(Object.values(ASK).map((header) => [header, ''])),
    }),
    forwardedHeaders(context),
    hideHeaders(...Object.values(ANSWER)),
    responseHeaders({ [ANSWER.status]: 'BYPASS', [ANSWER.tier]: 'origin', [ANSWER.rule]: 'pass direct' }),
    showUnavailable(502, 504),
    showSlowDown(context),
  ];
}
