import { type Directive, directive, literal } from '../../nginx/tree';
import type { Context, Site } from './context';
import { paths } from './layout';
import { ANSWER, sent } from './protocol';

/** The columns of the access log, with a tab between them. nginx escapes a tab in a value. Add only at the end. */
export const LOG_COLUMNS = {
  time: '$time_iso8601',
  site: '',
  client: '$remote_addr',
  host: '$host',
  request: '$request',
  status: '$status',
  bytes: '$body_bytes_sent',
  seconds: '$request_time',
  cacheStatus: sent(ANSWER.status),
  tier: sent(ANSWER.tier),
  rule: sent(ANSWER.rule),
  limit: sent('X-Rate-Limited'),
  upstreamStatus: '$upstream_status',
  upstreamSeconds: '$upstream_response_time',
} as const;

function formatName(context: Context, site: Site): string {
  return context.name(`log.${site.name}`);
}

export function logFormat(context: Context, site: Site): Directive {
  return directive(
    'log_format',
    formatName(context, site),
    Object.values({ ...LOG_COLUMNS, site: site.name }).join('\t'),
  );
}

export function accessLog(context: Context, site: Site): Directive {
  return directive(
    'access_log',
    literal(paths.accessLog(context.layout)),
    formatName(context, site),
    'buffer=64k',
    'flush=1s',
  );
}
