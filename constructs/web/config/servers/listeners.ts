// What every server that faces visitors has: its ports, TLS, the health path and ACME's challenges.
import { socketAddress } from '../../../core/addresses';
import { asked, location, onStatus, requestHeaders, responseHeaders, server, serverNames } from '../../../nginx/http';
import { type Config, block, directive, directives, literal, map, when } from '../../../../common/nginx/tree';
import { NODE_PATHS } from '../../../origin/release-server';
import type { Features } from '../features';
import { ELECTIONS_URL, paths } from '../layout';
import type { SiteModel, WebModel } from '../model';
import { CLOSE_CONNECTION, PEER_PATHS } from '../protocol';
import { Scope } from '../scope';
import type { Piece } from './piece';

const RELAYED = 'X-Astro-Relayed';

/** nginx's own status for headers that do not fit its buffers. */
const HEADERS_TOO_LARGE = 494;
const HEADER_LINE_KILOBYTES = 40;
const HEADER_BUFFERS = 3;

// prettier-ignore
const CIPHERS = [
  'ECDHE-ECDSA-AES128-GCM-SHA256', 'ECDHE-RSA-AES128-GCM-SHA256', 'ECDHE-ECDSA-AES256-GCM-SHA384',
  'ECDHE-RSA-AES256-GCM-SHA384', 'ECDHE-ECDSA-CHACHA20-POLY1305', 'ECDHE-RSA-CHACHA20-POLY1305',
];

type Certificate = SiteModel['certificate'];

export interface ListenerSettings extends Pick<WebModel, 'name' | 'listen' | 'acmeNodes' | 'layout' | 'peers'> {
  readonly healthPath: string;

  /** For a client that names no site in its handshake, and may still name one in its request. */
  readonly anyCertificate: Certificate;
}

/** The Host under which a node answers for itself. */
export function catchAllName(cluster: string): string {
  return `${new Scope(cluster, '').name('unknown')}.invalid`;
}

export class Listeners implements Piece {
  constructor(
    private readonly features: Pick<Features, 'scope' | 'forwarding' | 'program'>,
    private readonly settings: ListenerSettings,
  ) {}

  get global(): Config {
    const { scope } = this.features;
    const { acmeNodes = [], listen, layout, anyCertificate, peers } = this.settings;
    const nodes = acmeNodes.map((node) => directive('server', socketAddress(node, listen.httpPort), 'max_fails=0'));
    return [
      nodes.length > 0 && block('upstream', [scope.name('acme')], nodes),
      block(
        'geo',
        ['$realip_remote_addr', scope.variable('is_peer')],
        [...new Set(peers?.admitted)].map((address) => directive(address, 'yes')),
      ),
      map(`${scope.variable('is_peer')} ${asked('X-Forwarded-For')}`, scope.variable('is_stranger'), [
        ['yes ', ''],
        ['default', 'yes'],
      ]),
      // As the first server on a port, this is that port's default. It closes the connection on a Host that no site has.
      server(
        this.open([catchAllName(this.settings.name)], anyCertificate),
        directive('access_log', 'off'),
        location(
          ELECTIONS_URL,
          directive('alias', literal(`${paths.elections(layout)}/`)),
          directives({ open_file_cache: 'off', log_not_found: 'off', autoindex: 'off' }),
        ),
        this.clusterLocations(),
        location('/', directive('return', CLOSE_CONNECTION)),
      ),
    ];
  }

  get includes(): Record<string, Config> {
    const { scope, forwarding } = this.features;
    const { healthPath, layout, acmeNodes = [] } = this.settings;
    return {
      'public.conf': [
        scope.include('defaults.conf'),
        forwarding.trustProxies(),
        directives({
          large_client_header_buffers: [HEADER_BUFFERS, `${HEADER_LINE_KILOBYTES}k`],
          default_type: 'text/plain',
        }),
        onStatus(HEADERS_TOO_LARGE, '@headers_too_large'),
        location(
          '@headers_too_large',
          directive('return', 431, `A header of this request, such as Cookie, has over ${HEADER_LINE_KILOBYTES} kB.\n`),
        ),
        location(
          ['=', healthPath],
          directives({ access_log: 'off', open_file_cache: 'off' }),
          responseHeaders({ 'Cache-Control': 'no-store' }),
          when(['-f', literal(paths.drainFlag(layout))], directive('return', 503, 'draining\n')),
          directive('return', 200, 'ok\n'),
        ),
        acmeNodes.length > 0 && this.acmeLocations(),
      ],
    };
  }

  /** For a server block: listens for these names over HTTP, and with a certificate over HTTPS too. */
  open(names: readonly string[], certificate: Certificate, otherNames: readonly string[] = []): Config {
    const { scope } = this.features;
    const { httpPort, httpsPort } = this.settings.listen;
    return [
      this.listen(httpPort),
      certificate && [
        // nginx 1.25 prefers `http2 on`, which older ones do not know.
        this.listen(httpsPort, 'ssl', 'http2'),
        directives({
          ssl_certificate: literal(certificate.chain),
          ssl_certificate_key: literal(certificate.key),
          ssl_protocols: ['TLSv1.2', 'TLSv1.3'],
          ssl_ciphers: CIPHERS.join(':'),
          ssl_session_cache: `shared:${scope.name('tls')}:10m`,
          ssl_session_timeout: '1d',
          // A ticket key would last until the next reload, and undo forward secrecy for that long.
          ssl_session_tickets: 'off',
        }),
      ],
      serverNames(names, otherNames),
      scope.include('public.conf'),
    ];
  }

  private listen(port: number, ...options: string[]): Config {
    const { address, ipv6 } = this.settings.listen;
    const sockets = address === undefined ? [port, ...(ipv6 ? [`[::]:${port}`] : [])] : [socketAddress(address, port)];
    return sockets.map((socket) => directive('listen', socket, ...options));
  }

  /** Where origins and the other nodes call. A load balancer on a node would pass for it, but for X-Forwarded-For. */
  private clusterLocations(): Config {
    const { scope, program } = this.features;
    const onlyPeers = when([scope.variable('is_stranger')], directive('return', CLOSE_CONNECTION));
    const shared = '[\\w-]+/(?:files/[0-9a-f]{64}|release/(?:id|manifest|not-found\\.html))';
    return [
      directives({ client_max_body_size: '16m', open_file_cache: 'off', log_not_found: 'off' }),
      location(['=', NODE_PATHS.released], program.content('serve_origin')),
      location(NODE_PATHS.tags, program.content('serve_origin')),
      location(['=', PEER_PATHS.marks], onlyPeers, program.content('serve_peer')),
      location(
        ['~', `^${PEER_PATHS.releases}(${shared})$`],
        onlyPeers,
        directive('alias', `${paths.releases(this.settings.layout).origins}/$1`),
      ),
    ];
  }

  private acmeLocations(): Config {
    return [
      location(
        ['^~', '/.well-known/acme-challenge/'],
        directives({ root: literal(paths.acmeWebroot(this.settings.layout)), try_files: ['$uri', '@acme'] }),
      ),
      location(
        '@acme',
        when([asked(RELAYED)], directive('return', 404)),
        directives({
          proxy_pass: `http://${this.features.scope.name('acme')}`,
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
}
