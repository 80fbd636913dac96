import { sent } from '../../../nginx/http';
import { type Config, type Directive, comment, directive, literal, map } from '../../../../common/nginx/tree';
import { ANSWER } from '../protocol';
import type { Scope } from '../scope';

/**
 * The columns of the access log, with a tab between them. nginx escapes a tab in a value. Add only at the end,
 * since monitoring/host/nginx.mtail and origin/publishing/host/logs.sh count them.
 */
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
  requestId: '$request_id',
  exactTime: '$msec',
} as const;

const UPSTREAM_COLUMNS = { upstreamStatus: 'upstream_status', upstreamSeconds: 'upstream_seconds' } as const;

export class AccessLog {
  constructor(
    private readonly scope: Scope,
    private readonly file: string,
  ) {}

  definitions(): Config {
    return [
      comment('For the log. The Lua sets these where it has asked the origin itself.'),
      Object.entries(UPSTREAM_COLUMNS).map(([column, name]) => {
        const own = LOG_COLUMNS[column as keyof typeof UPSTREAM_COLUMNS];
        return map(own, this.scope.variable(name), [
          ['', '-'],
          ['default', own],
        ]);
      }),
    ];
  }

  format(site: string): Directive {
    const upstream = Object.entries(UPSTREAM_COLUMNS).map(([column, name]) => [column, this.scope.variable(name)]);
    const columns = { ...LOG_COLUMNS, site, ...(Object.fromEntries(upstream) as object) };
    return directive('log_format', this.formatName(site), Object.values(columns).join('\t'));
  }

  write(site: string): Directive {
    return directive('access_log', literal(this.file), this.formatName(site), 'buffer=64k', 'flush=1s');
  }

  private formatName(site: string): string {
    return this.scope.name(`log.${site}`);
  }
}
