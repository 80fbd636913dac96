import { block, type Config, directive, directives } from '../../common/nginx/tree';
import { METRICS_PATHS } from './names';

export interface MetricsProxyOptions {
  readonly port: number;
  readonly ipv6: boolean;
  readonly scrapers: readonly string[];
  readonly logsSocket: string;
  readonly probesAddress: string;
}

/**
 * The exporters have no access rules, so an nginx stands before them. It is not the front, whose failure is worth
 * reporting. Its own files are relative to the prefix that it is started with.
 */
export function metricsProxyConfig(options: MetricsProxyOptions): Config {
  const { port, ipv6, scrapers, logsSocket, probesAddress } = options;
  const pass = (path: string, url: string): Config => [block('location', ['=', path], [directive('proxy_pass', url)])];
  return [
    directives({ daemon: 'off', pid: 'nginx.pid', error_log: 'stderr', worker_processes: 1 }),
    block('events', [], []),
    block(
      'http',
      [],
      [
        ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => directive(`${kind}_temp_path`, kind)),
        directives({ access_log: 'off', server_tokens: 'off', proxy_buffering: 'off' }),
        block(
          'server',
          [],
          [
            directive('listen', port),
            ipv6 && directive('listen', `[::]:${port}`),
            scrapers.map((address) => directive('allow', address)),
            directive('deny', 'all'),
            pass(METRICS_PATHS.logs, `http://unix:${logsSocket}:/metrics`),
            pass(METRICS_PATHS.probes, `http://${probesAddress}/metrics`),
            block('location', ['/'], [directive('return', 404)]),
          ],
        ),
      ],
    ),
  ];
}
