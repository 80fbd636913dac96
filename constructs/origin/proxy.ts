import { block, comment, type Config, directive, directives, escapeRegex, map, when } from '../../common/nginx/tree';
import { NODES, PLAIN_REQUEST } from '../link/link';
import { location, onStatus, server, serverNames } from '../nginx/http';
import { linkOf } from './layout';
import {
  ARCHIVES_PATH,
  DRAINED_HEADER,
  FILES_PATH,
  LAUNCHER_PATHS,
  ORIGIN_PATHS,
  PREVIEWS_PATH,
  RELEASE_HOST,
  RELEASE_PATHS,
  STAMP,
} from './release-server';

export interface ProxyOptions {
  readonly name: string;

  /** @default - every address */
  readonly address?: string;
  readonly port: number;
  readonly ipv6: boolean;

  /** The addresses that may ask without a key and by plain HTTP, as the host itself may. */
  readonly plainClients?: readonly string[];

  /** For a host with previews, whose code must not pass for the host itself. */
  readonly admitsOnlyRootLocally?: boolean;

  /** `sockets` is the folder with a socket for each preview, under its name. */
  readonly previews?: { readonly domain: string; readonly sockets: string };

  /** A link to the live release's socket. */
  readonly socket: string;

  /** The origin's folder, with the link `current`. */
  readonly folder: string;
}

/** The nginx in front of an origin's releases. Its own files are relative to the prefix that it is started with. */
export function proxyConfig(options: ProxyOptions): Config {
  const page = [stamp(options), proxy(options.socket)];
  return [
    directives({
      daemon: 'off',
      pid: 'nginx.pid',
      error_log: 'stderr',
      worker_processes: 1,
      worker_shutdown_timeout: '30s',
    }),
    block('events', [], [directive('worker_connections', 16_384)]),
    block(
      'http',
      [],
      [
        ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => directive(`${kind}_temp_path`, kind)),
        directives({ access_log: 'off', server_tokens: 'off', recursive_error_pages: 'on' }),
        options.previews && directive('server_names_hash_bucket_size', 512),
        map('$realpath_root', '$current_release', [['~/([^/]+)$', `${options.name}/$1`]]),
        map('$http_upgrade', '$connection_upgrade', [
          ['default', 'upgrade'],
          ['', 'close'],
        ]),
        admission(options),
        server(
          listen(options, 'backlog=4096'),
          noLimits(),
          location('/', page),
          comment('A named location keeps the method and the body, but skips what the server itself checks.'),
          onStatus(PLAIN_REQUEST, '@plain'),
          location('@plain', ADMIT, page),
          away(),
        ),
        server(listen(options), onStatus(PLAIN_REQUEST, '$uri$is_args$args'), releaseFacts(options)),
        previewServer(options),
      ],
    ),
  ];
}

/** Closes the connection of a client that is not admitted. A web node then serves its copies, as for a dead host. */
const ADMIT = when(['!-f', '$admission'], directive('return', 444));

/**
 * Sets `$admission` to a path that exists only for an admitted client: a web node with its key, a listed plain client,
 * or during an upgrade a node that has no key yet.
 */
function admission(options: ProxyOptions): Config {
  const link = linkOf(options);
  return [
    link.serve(),
    block(
      'geo',
      ['$is_listed'],
      [
        directive('127.0.0.1', options.admitsOnlyRootLocally ? 'root' : 'yes'),
        (options.plainClients ?? []).map((address) => directive(address, 'yes')),
      ],
    ),
    map('$https:$is_listed:$remote_port', '$admission', [
      ['~^on', link.admission(NODES)],
      ['~^:(yes:|root:\\d{1,3}$)', link.certificate],
      ['default', `${link.plain}/$remote_addr`],
    ]),
  ];
}

function listen({ address, port, ipv6 }: ProxyOptions, ...socketOptions: string[]): Config {
  return [
    directive('listen', address ? `${address}:${port}` : port, 'ssl', ...socketOptions),
    ipv6 && directive('listen', `[::]:${port}`, 'ssl', ...socketOptions),
    ADMIT,
  ];
}

/** It takes every name under the domain, so that no request for a preview gets to production. */
function previewServer(options: ProxyOptions): Config {
  if (!options.previews) return [];
  const { domain, sockets } = options.previews;
  return [
    map('$host', '$preview', [
      ['default', '.none'],
      [`~^([a-z0-9-]+)\\.${escapeRegex(domain)}$`, '$1'],
    ]),
    server(
      listen(options),
      serverNames([`*.${domain}`]),
      noLimits(),
      directive('default_type', 'text/plain'),
      when(
        ['!-d', `${options.folder}/preview-names/$preview`],
        directive('return', 404, 'There is no such preview. It may have expired.\n'),
      ),
      location('/', proxy(`${sockets}/$preview`)),
      away(),
    ),
  ];
}

function releaseFacts({ folder, socket, previews }: ProxyOptions): Config {
  const serve = (paths: object, root: string): Config =>
    Object.values(paths).map((path: string) => block('location', ['=', path], [directive('root', root)]));
  return [
    directives({ server_name: RELEASE_HOST, log_not_found: 'off' }),
    comment("A visitor's request has this header, and a preview passes on any Host."),
    when(['$http_x_forwarded_for'], directive('return', 404)),
    directives({ set: ['$drained', ''], add_header: [DRAINED_HEADER, '$drained'] }),
    when(['-f', `${folder}/drained`], directive('set', '$drained', 'yes')),
    serve(RELEASE_PATHS, `${folder}/current`),
    serve(ORIGIN_PATHS, folder),
    block('location', [FILES_PATH], directives({ alias: `${folder}/current/dist/client/`, sendfile: 'on' })),
    location(ARCHIVES_PATH, linkOf({ folder }).admitOnly(NODES), directives({ root: folder, sendfile: 'on' })),
    previews &&
      location(
        ['~', `^${PREVIEWS_PATH}([a-z0-9-]+(?:${RELEASE_PATHS.id}|${RELEASE_PATHS.manifest}))$`],
        directive('alias', `${folder}/preview-names/$1`),
      ),
    block(
      'location',
      ['~', `^(${Object.values(LAUNCHER_PATHS).join('|')})$`],
      [
        directives({ proxy_pass: `http://unix:${socket}:`, proxy_buffering: 'off' }),
        comment('A release that is down is asked twice a second.'),
        directive('error_log', 'stderr', 'crit'),
        directive('proxy_set_header', 'Host', RELEASE_HOST),
      ],
    ),
    block('location', ['/'], [directive('return', 404)]),
  ];
}

function stamp({ folder }: ProxyOptions): Config {
  return [
    comment('The link moves after the switch and is read before the request, so no old page gets the new stamp.'),
    directives({ root: `${folder}/current`, set: ['$release', ''] }),
    when(['-d', `${folder}/current`], directive('set', '$release', '$current_release')),
    directives({ proxy_hide_header: STAMP.release, add_header: [STAMP.release, '$release', 'always'] }),
  ];
}

function noLimits(): Config {
  return [
    comment('The web nodes set the limits, and decide when a connection ends.'),
    directives({
      client_max_body_size: 0,
      client_body_timeout: '1h',
      large_client_header_buffers: [8, '64k'],
      underscores_in_headers: 'on',
      keepalive_timeout: '1h',
      keepalive_requests: 1_000_000,
      send_timeout: '1h',
      proxy_read_timeout: '1d',
      proxy_send_timeout: '1h',
      proxy_buffer_size: '64k',
      proxy_buffers: [4, '64k'],
    }),
  ];
}

function away(): Config {
  return [
    comment("The web nodes pass on a page's own 5xx, so a release that is away must look like a dead host."),
    directive('error_page', 502, 504, '=', '@away'),
    block('location', ['@away'], [directive('return', 444)]),
  ];
}

function proxy(socket: string): Config {
  return [
    comment('Each request has its own connection, so it follows the link to the release that is live now.'),
    directives({
      proxy_pass: `http://unix:${socket}:`,
      proxy_http_version: '1.1',
      proxy_buffering: 'off',
      proxy_request_buffering: 'off',
      proxy_redirect: 'off',
    }),
    directive('proxy_set_header', 'Host', '$http_host'),
    directive('proxy_set_header', 'Upgrade', '$http_upgrade'),
    directive('proxy_set_header', 'Connection', '$connection_upgrade'),
    comment('What a page says to nginx is meant for the web nodes.'),
    directive('proxy_ignore_headers', 'X-Accel-Buffering', 'X-Accel-Redirect'),
    directive('proxy_pass_header', 'X-Accel-Buffering'),
  ];
}
