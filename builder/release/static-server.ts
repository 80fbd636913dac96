import { types } from 'mime-types';
import {
  block,
  comment,
  type Config,
  directive,
  directives,
  dollarVariable,
  escapeRegex,
  literal,
  map,
  when,
} from '../../common/nginx/tree';
import { serialize } from '../../common/nginx/serialize';
import type { Guards } from '../rules/compile';
import { baseOf, encodeLocation, homeOf, NOT_FOUND_FILES, type Routes, type Routing } from './routes';

const DOLLAR = '$dollar';
// The Cache-Control values that the Node adapter and the web nodes send for the same files.
const REVALIDATED = 'public, max-age=0';
const IMMUTABLE = 'public, max-age=31536000, immutable';
const TEXT_TYPES = [
  'text/css',
  'text/plain',
  'text/javascript',
  'text/markdown',
  'text/csv',
  'text/calendar',
  'text/vtt',
  'application/json',
  'application/manifest+json',
];

/**
 * The nginx that serves a static release. Its prefix and its working folder have the socket, and a link to the release.
 * `unhashed` are the files in the assets' folder that came from `public`.
 */
export function staticServerConfig(
  { routing, redirects }: Routes,
  files: readonly string[],
  unhashed: readonly string[],
  guards?: Guards,
): string {
  const base = baseOf(routing);
  const notFound = NOT_FOUND_FILES.find((file) => files.includes(file));
  const server = [
    directives({ listen: ['unix:http.sock', 'backlog=4096'], root: 'release/dist/client', absolute_redirect: 'off' }),
    directive('add_header', 'Cache-Control', '$cache_control'),
    directive('add_header', 'Allow', '$allowed_methods', 'always'),
    guards && when(['$awaits_rules'], directive('return', 503)),
    notFound && [
      directive('error_page', 404, '@not_found'),
      block('location', ['@not_found'], [directive('try_files', `/${notFound}`, '=404')]),
    ],
    routing.trailingSlash !== 'ignore' && findPage(),
    redirectLocations(base, redirects),
    base !== '' && block('location', ['=', '/'], [directive('return', 302, literal(homeOf(routing)))]),
    block('location', ['/'], pages(routing)),
  ] as Config;

  const config = [
    directives({ daemon: 'off', pid: 'nginx.pid', error_log: ['stderr', 'crit'], worker_shutdown_timeout: '30s' }),
    block('events', [], [directive('worker_connections', 16_384)]),
    block(
      'http',
      [],
      [
        ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => directive(`${kind}_temp_path`, kind)),
        directives({
          access_log: 'off',
          server_tokens: 'off',
          sendfile: 'on',
          send_timeout: '1h',
          large_client_header_buffers: [8, '64k'],
        }),
        mediaTypes(),
        dollarVariable(DOLLAR),
        paths(base),
        guards ? awaitingRules(guards) : [],
        map('$status', '$allowed_methods', [['405', 'GET, HEAD']]),
        comment('By now, $uri is the file that was found.'),
        map('$uri', '$cache_control', [
          ['default', REVALIDATED],
          ...unhashed.map((file) => [`~^/${escapeRegex(file)}$`, REVALIDATED] as const),
          ...(/\w/.test(routing.assets) ? [[`~^/${escapeRegex(routing.assets)}/`, IMMUTABLE] as const] : []),
        ]),
        block('server', [], server),
      ],
    ),
  ];
  return serialize(config, { dollar: DOLLAR });
}

function awaitingRules({ digest, patterns }: Guards): Config {
  return [
    comment("Set for a visitor's request, if a rule may be for it that its web node does not have yet."),
    map('$http_x_forwarded_for|$http_x_astro_rules', '$awaits_rules', [
      [`~^\\||\\|(${digest}|probe)$`, ''],
      ['default', '$is_guarded'],
    ]),
    map(
      '$uri',
      '$is_guarded',
      patterns.map((pattern) => [`~*${pattern}`, 'yes'] as const),
    ),
  ];
}

function mediaTypes(): Config {
  return [
    directives({ default_type: 'application/octet-stream', charset: 'utf-8', charset_types: TEXT_TYPES }),
    directives({ types_hash_max_size: 16_384, types_hash_bucket_size: 256 }),
    block(
      'types',
      [],
      Object.entries({ ...types, mp4: 'video/mp4' }).map(([extension, type]) => directive(type, extension)),
    ),
  ];
}

function paths(base: string): Config {
  const prefix = escapeRegex(base);
  return [
    comment('The path within the build, less a final slash.'),
    map('$uri', '$path', [
      ['default', 'none'],
      ['~/\\.(?!well-known/)', 'none'],
      [`~^${prefix}/?$`, ''],
      [`~^${prefix}(/.*?)/?$`, '$1'],
    ]),
    comment('The path as it was sent, with one slash before it, so that no redirect leads to another host.'),
    map('$request_uri', '$sent_path', [['~^[/\\\\]*([^?]*?)/*(\\?|$)', '/$1']]),
    map('$uri', '$final_slash', [['~/$', '/']]),
    map('$uri', '$spelling', [
      ['/', 'root'],
      ['~/$', 'slash'],
      ['default', 'bare'],
    ]),
  ];
}

/** Sets `$found` to `$spelling` for a page. Keep it out of locations, where a true `if` turns `try_files` off. */
function findPage(): Config {
  return [
    directive('set', '$found', ''),
    when(['-f', '$document_root$path/index.html'], directive('set', '$found', '$spelling')),
    when(['-f', '$document_root$path.html'], directive('set', '$found', '$spelling')),
    when(['-f', '$document_root$path$final_slash'], directive('set', '$found', '')),
  ];
}

function pages({ trailingSlash }: Routing): Config {
  const [wrong, location] = trailingSlash === 'always' ? ['bare', '$sent_path/'] : ['slash', '$sent_path'];
  return [
    comment('Before the redirect, after which a browser would get the page as if its post had been taken.'),
    when(['$request_method', '!~', '^(GET|HEAD)$'], directive('return', 405)),
    when(['$path', '=', 'none'], directive('return', 404)),
    trailingSlash !== 'ignore' && when(['$found', '=', wrong], directive('return', 301, `${location}$is_args$args`)),
    directive('try_files', '$path$final_slash', '$path/index.html', '$path.html', '=404'),
  ];
}

function redirectLocations(base: string, redirects: Routes['redirects']): Config {
  const byPath = new Map(
    redirects.flatMap((redirect) => {
      const bare = base + redirect.from.replace(/\/$/, '');
      return [bare || '/', `${bare}/`].map((path) => [path, redirect] as const);
    }),
  );
  return [...byPath].map(([path, { to, status }]) => {
    // The visitor's query goes along, unless the target has its own.
    const location =
      encodeLocation(to).replaceAll('$', `\${${DOLLAR.slice(1)}}`) + (/[?#]/.test(to) ? '' : '$is_args$args');
    // Fall back to 302, since with any other status nginx's `return` sends the location as the body.
    return block(
      'location',
      ['=', path],
      [directive('return', [301, 302, 303, 307, 308].includes(status) ? status : 302, location)],
    );
  });
}
