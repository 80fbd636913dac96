import { socketAddress } from '../../core/addresses';
import { type Config, block, directive, directives, literal, when } from '../../nginx/tree';
import type { Context } from './context';
import { location, onStatus, requestHeaders, responseHeaders } from './directives';
import { paths } from './layout';
import type { SiteModel } from './model';
import { asked } from './protocol';
import { trustProxies } from './visitor';

const RELAYED = 'X-Astro-Relayed';

// prettier-ignore
const CIPHERS = [
  'ECDHE-ECDSA-AES128-GCM-SHA256', 'ECDHE-RSA-AES128-GCM-SHA256', 'ECDHE-ECDSA-AES256-GCM-SHA384',
  'ECDHE-RSA-AES256-GCM-SHA384', 'ECDHE-ECDSA-CHACHA20-POLY1305', 'ECDHE-RSA-CHACHA20-POLY1305',
];

function listen(context: Context, port: number, ...options: string[]): Config {
  const { address, ipv6 } = context.model.listen;
  const sockets = address === undefined ? [port, ...(ipv6 ? [`[::]:${port}`] : [])] : [socketAddress(address, port)];
  return sockets.map((socket) => directive('listen', socket, ...options));
}

export function listenHttp(context: Context): Config {
  return listen(context, context.model.listen.httpPort);
}

export function listenHttps(context: Context, certificate: SiteModel['certificate']): Config {
  if (certificate === undefined) return [];
  return [
    // nginx 1.25 prefers `http2 on`, which older ones do not know.
    listen(context, context.model.listen.httpsPort, 'ssl', 'http2'),
    directives({
      ssl_certificate: literal(certificate.chain),
      ssl_certificate_key: literal(certificate.key),
      ssl_protocols: ['TLSv1.2', 'TLSv1.3'],
      ssl_ciphers: CIPHERS.join(':'),
      ssl_session_cache: `shared:${context.name('tls')}:10m`,
      ssl_session_timeout: '1d',
      // A ticket key would last until the next reload, and undo forward secrecy for that long.
      ssl_session_tickets: 'off',
    }),
  ];
}

export function acmeUpstream(context: Context): Config {
  const { acmeNodes = [], listen } = context.model;
  const servers = acmeNodes.map((node) => directive('server', socketAddress(node, listen.httpPort), 'max_fails=0'));
  return [servers.length > 0 && block('upstream', [context.name('acme')], servers)];
}

/** `public.conf`: what every server that faces visitors has. */
export function publicCommon(context: Context): Config {
  return [
    context.include('defaults.conf'),
    trustProxies(context),
    location(
      ['=', context.settings.healthPath],
      directives({ access_log: 'off', default_type: 'text/plain' }),
      responseHeaders({ 'Cache-Control': 'no-store' }),
      when(['-f', literal(paths.drainFlag(context.layout))], directive('return', 503, 'draining\n')),
      directive('return', 200, 'ok\n'),
    ),
    Boolean(context.model.acmeNodes?.length) && acmeLocations(context),
  ];
}

function acmeLocations(context: Context): Config {
  return [
    location(
      ['^~', '/.well-known/acme-challenge/'],
      directives({
        root: literal(paths.acmeWebroot(context.layout)),
        default_type: 'text/plain',
        try_files: ['$uri', '@acme'],
      }),
    ),
    location(
      '@acme',
      when([asked(RELAYED)], directive('return', 404)),
      directives({
        proxy_pass: `http://${context.name('acme')}`,
        proxy_next_upstream: ['error', 'timeout', 'http_404'],
        proxy_connect_timeout: '2s',
        proxy_read_timeout: '3s',
      }),
      requestHeaders({ Host: '$host', [RELAYED]: 1 }),
      onStatus([502, 504], '@no_challenge'),
    ),
    location('@no_challenge', directive('return', 404)),
  ];
}
