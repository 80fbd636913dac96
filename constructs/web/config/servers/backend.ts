// The servers on Unix sockets through which the cache's program reaches the origins. They are transport alone: nginx
// resolves the names, keeps the connections, checks certificates and tries a second endpoint.
import { answered, asked, dropRequestHeaders, hideHeaders, location, onStatus } from '../../../nginx/http';
import { requestHeaders, responseHeaders, server, serverNames } from '../../../nginx/http';
import { type Config, block, comment, directive, directives } from '../../../../common/nginx/tree';
import type { Features } from '../features';
import { CROWD_BACKLOG } from '../features/defaults';
import { directivesFor } from '../features/directives';
import { NO_ANSWER } from '../features/origins';
import { type Layout, paths } from '../layout';
import { PROBE_HOST } from '../probe';
import type { Piece } from './piece';
import { KEY_HEADER, matchOf } from './routes';

/** Marks the backend's own answer, since any status may be the origin's. */
const FAILURE = 'X-Astro-Failure';

/** Passes on the origin's Connection header. nginx drops that, but not the hop-by-hop headers that it names. */
const HOP = 'X-Astro-Hop';

export function backend(features: Features, layout: Layout): Piece {
  const { scope, program, origins, forwarding } = features;
  const [socket, relaySocket] = [`unix:${paths.backendSocket(layout)}`, `unix:${paths.relaySocket(layout)}`];
  const serverOn = (listen: readonly string[], ...children: Config): Config => [
    server(directive('listen', ...listen), scope.include('internal.conf'), children),
  ];

  return {
    global: [
      block('upstream', [scope.name('relay')], [directive('server', relaySocket)]),
      serverOn([relaySocket, CROWD_BACKLOG], location('/', program.content('relay'))),
      comment('A worker that is being replaced may ask for a site that has left.'),
      serverOn([socket, CROWD_BACKLOG], responseHeaders({ [FAILURE]: 'yes' }), directive('return', 502)),
      comment("The probe's origin. Each answer differs, so that equal bodies prove a hit."),
      serverOn(
        [socket],
        serverNames([PROBE_HOST]),
        directives({ default_type: 'text/plain', return: [200, '$request_id\n'] }),
      ),
    ],
    sockets: [paths.backendSocket(layout), paths.relaySocket(layout)],
    includes: {
      'backend.conf': [
        origins.common(),
        requestHeaders({ Host: asked('X-Forwarded-Host') }),
        dropRequestHeaders('Connection', KEY_HEADER),
        forwarding.dropForgeries(),
        hideHeaders(FAILURE, HOP),
        responseHeaders({ [HOP]: answered('Connection') }),
        onStatus(NO_ANSWER, '@failed'),
      ],
    },
    forSite: (site) => {
      const hasOwn = site.routes.some((route) => directivesFor('proxy', route).length > 0);
      return serverOn(
        [socket],
        serverNames([site.name]),
        origins.connection(site),
        hasOwn && directives({ set_real_ip_from: 'unix:', real_ip_header: 'X-Real-IP' }),
        (hasOwn ? site.routes.toReversed() : site.routes.slice(0, 1)).map((route) =>
          location(
            matchOf(route.prefix),
            scope.include('backend.conf'),
            origins.ask(site, site.responseTimeout),
            directivesFor('proxy', route),
          ),
        ),
        location('@failed', responseHeaders({ [FAILURE]: 'yes' }), directive('return', 502)),
      );
    },
  };
}
