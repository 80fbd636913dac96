import { sent } from '../../../nginx/http';
import { type Config, type Directive, comment, directive, literal, map } from '../../../nginx/tree';
import { ANSWER } from '../protocol';
import type { Scope } from '../scope';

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

/** What nginx gives as the status of a request that its visitor left before the answer, once a follow-up has begun. */
const NO_STATUS = '009';
const CLIENT_CLOSED = 499;

export class AccessLog {
  /** The response's own, also during a follow-up. */
  readonly status: string;
  private readonly upstream: Readonly<Record<'upstreamStatus' | 'upstreamSeconds', string>>;

  constructor(
    private readonly scope: Scope,
    private readonly file: string,
  ) {
    this.status = scope.variable('final_status');
    this.upstream = {
      upstreamStatus: scope.variable('upstream_status'),
      upstreamSeconds: scope.variable('upstream_seconds'),
    };
  }

  definitions(): Config {
    const lastOf = (column: keyof typeof this.upstream): Directive =>
      map(LOG_COLUMNS[column], this.upstream[column], [
        ['~(?:^|: )([^:]+)$', '$1'],
        ['default', '-'],
      ]);
    return [
      comment('For the log. A lookup that missed counts as an upstream to nginx, and is left out.'),
      lastOf('upstreamStatus'),
      lastOf('upstreamSeconds'),
      map('$status', this.status, [
        [NO_STATUS, CLIENT_CLOSED],
        ['default', '$status'],
      ]),
    ];
  }

  format(site: string): Directive {
    const columns = { ...LOG_COLUMNS, site, status: this.status, ...this.upstream };
    return directive('log_format', this.formatName(site), Object.values(columns).join('\t'));
  }

  write(site: string): Directive {
    return directive('access_log', literal(this.file), this.formatName(site), 'buffer=64k', 'flush=1s');
  }

  /** A follow-up is logged as part of its request. nginx works a map out once, so reading these first keeps them. */
  freeze(): Directive {
    return directive('set', this.scope.variable('frozen'), [this.status, ...Object.values(this.upstream)].join(''));
  }

  private formatName(site: string): string {
    return this.scope.name(`log.${site}`);
  }
}
