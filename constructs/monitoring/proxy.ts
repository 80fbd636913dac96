import { block, type Config, directive, directives, when } from '../../common/nginx/tree';
import { type LinkFolder, PLAIN_REQUEST } from '../link/link';
import { onStatus } from '../nginx/http';
import { SCRAPERS } from './links';
import { METRICS_PATHS } from './names';

export interface MetricsAccess {
  readonly port: number;

  /** The addresses of Prometheus servers that are not ours, which speak plain HTTP. */
  readonly scrapers: readonly string[];

  /** Set if we install a Prometheus. */
  readonly link?: LinkFolder;
}

export interface MetricsProxyOptions extends MetricsAccess {
  readonly ipv6: boolean;
  readonly logsSocket: string;
  readonly probesAddress: string;
}

/**
 * The exporters have no access rules, so an nginx stands before them. It is not the front, whose failure is worth
 * reporting. Its own files are relative to the prefix that it is started with.
 */
export function metricsProxyConfig(options: MetricsProxyOptions): Config {
  const { port, ipv6, scrapers, link, logsSocket, probesAddress } = options;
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
          'geo',
          ['$is_listed'],
          [...new Set(scrapers)].map((address) => directive(address, 'yes')),
        ),
        block(
          'server',
          [],
          [
            [port, ...(ipv6 ? [`[::]:${port}`] : [])].map((socket) =>
              directive('listen', socket, ...(link ? ['ssl'] : [])),
            ),
            directive('set', '$is_admitted', '$is_listed'),
            link && [
              link.serve(),
              onStatus(PLAIN_REQUEST, '$uri'),
              when(['-f', link.admission(SCRAPERS)], directive('set', '$is_admitted', 'yes')),
            ],
            when(['$is_admitted', '=', ''], directive('return', 403)),
            pass(METRICS_PATHS.logs, `http://unix:${logsSocket}:/metrics`),
            pass(METRICS_PATHS.probes, `http://${probesAddress}/metrics`),
            block('location', ['/'], [directive('return', 404)]),
          ],
        ),
      ],
    ),
  ];
}
