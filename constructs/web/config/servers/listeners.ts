// What every server that faces visitors has: its ports, TLS, the health path and ACME's challenges.
import { location, onStatus, responseHeaders, server, serverNames } from '../../../nginx/http';
import { type Config, directive, directives, literal, when } from '../../../../common/nginx/tree';
import type { Features } from '../features';
import { REQUEST_ID } from '../features/site-headers';
import { paths } from '../layout';
import type { SiteModel, WebModel } from '../model';
import { ACME_CHALLENGES, CLOSE_CONNECTION } from '../protocol';
import { catchAllName, listenOn } from './addresses';
import { plainOriginLocations } from './peers';
import type { Piece } from './piece';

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

export interface ListenerSettings extends Pick<WebModel, 'name' | 'listen' | 'acmeNodes' | 'layout'> {
  readonly healthPath: string;

  /** For a client that names no site in its handshake, and may still name one in its request. */
  readonly anyCertificate: Certificate;
}

export class Listeners implements Piece {
  constructor(
    private readonly features: Pick<Features, 'scope' | 'forwarding' | 'program'>,
    private readonly settings: ListenerSettings,
  ) {}

  get global(): Config {
    const { program } = this.features;
    const { layout, anyCertificate } = this.settings;
    return [
      // As the first server on a port, this is that port's default. It closes the connection on a Host that no site has.
      server(
        this.open([catchAllName(this.settings.name)], anyCertificate),
        directive('access_log', 'off'),
        plainOriginLocations(program, layout),
        location('/', directive('return', CLOSE_CONNECTION)),
      ),
    ];
  }

  get includes(): Record<string, Config> {
    const { scope, forwarding } = this.features;
    const { healthPath, layout, acmeNodes } = this.settings;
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
          responseHeaders(REQUEST_ID),
          directive('return', 431, `A header of this request, such as Cookie, has over ${HEADER_LINE_KILOBYTES} kB.\n`),
        ),
        location(
          ['=', healthPath],
          directives({ access_log: 'off', open_file_cache: 'off' }),
          responseHeaders({ 'Cache-Control': 'no-store', ...REQUEST_ID }),
          when(['-f', literal(paths.drainFlag(layout))], directive('return', 503, 'draining\n')),
          directive('return', 200, 'ok\n'),
        ),
        acmeNodes && this.acmeLocations(),
      ],
    };
  }

  /** For a server block: listens for these names over HTTP, and with a certificate over HTTPS too. */
  open(names: readonly string[], certificate: Certificate, otherNames: readonly string[] = []): Config {
    const { scope } = this.features;
    const { listen } = this.settings;
    return [
      listenOn(listen, listen.httpPort),
      certificate && [
        // nginx 1.25 prefers `http2 on`, which older ones do not know.
        listenOn(listen, listen.httpsPort, 'ssl', 'http2'),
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

  private acmeLocations(): Config {
    return [
      location(
        ['^~', ACME_CHALLENGES],
        directives({ root: literal(paths.acmeWebroot(this.settings.layout)), try_files: ['$uri', '@acme'] }),
      ),
      location('@acme', this.features.program.content('relay_challenge')),
    ];
  }
}
