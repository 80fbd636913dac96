// What a node has for each AstroOrigin, whichever sites it serves: its upstream, and the way to ask it about itself.
import { type Config, directive, directives, literal } from '../../../../common/nginx/tree';
import { asked, location, onStatus, requestHeaders, server, serverNames } from '../../../nginx/http';
import { RELEASE_HOST } from '../../../origin/release-server';
import type { Features } from '../features';
import { CROWD_BACKLOG } from '../features/defaults';
import { NO_ANSWER } from '../features/origins';
import { type Layout, paths } from '../layout';
import { endpointsOf, originGroups, originsAmong, ORIGINS, siteGroup } from '../link-groups';
import { CLOSE_CONNECTION } from '../protocol';
import type { Site } from '../resolved-site';
import type { Piece } from './piece';

/** On the backend's socket, the Host `ORIGIN` plus this suffix leads to that origin's facts about itself. */
export const ORIGIN_SUFFIX = '.origin.invalid';

export function originServers({ scope, origins }: Features, layout: Layout, sites: readonly Site[]): Piece {
  const endpoints = sites.flatMap((site) => site.endpoints);
  const besideExternal = originsAmong(sites.flatMap((site) => (siteGroup(site) ? [] : site.endpoints)));

  const facts = (origin: string): Config => [
    server(
      directive('listen', `unix:${paths.backendSocket(layout)}`),
      scope.include('internal.conf'),
      serverNames([origin + ORIGIN_SUFFIX]),
      directive('proxy_connect_timeout', '600ms'),
      requestHeaders({ Host: RELEASE_HOST, Connection: '' }),
      // Log only grave errors, since an origin that is down is asked every second.
      location(
        '/',
        origins.passToOrigin(origin),
        directive('error_log', literal(paths.errorLog(layout, 'front')), 'crit'),
      ),
    ),
  ];
  const tunnel = (origin: string): Config => [
    server(
      directive('listen', `unix:${paths.originSocket(layout, origin)}`, CROWD_BACKLOG),
      scope.include('internal.conf'),
      directives({ proxy_connect_timeout: '1s', proxy_send_timeout: '7d' }),
      requestHeaders({ Host: asked('Host'), Upgrade: asked('Upgrade'), Connection: asked('Connection') }),
      location('/', origins.common(), origins.passToOrigin(origin), onStatus(NO_ANSWER, '@away')),
      location('@away', directive('return', CLOSE_CONNECTION)),
    ),
  ];

  const configOf = (origin: string): Config => {
    const own = endpointsOf(origin, sites);
    // cache/replicas.lua asks each replica by itself.
    if (own.length > 1) return origins.upstreamsOfPool(origin, own);
    return [origins.upstreamOfOrigin(origin, own), facts(origin), besideExternal.includes(origin) && tunnel(origin)];
  };
  const files = originsAmong(endpoints).map((origin): [string, Config] => [`origins/${origin}.conf`, configOf(origin)]);
  const links = Object.keys(originGroups(sites))
    .filter((group) => group !== ORIGINS)
    .map((group): [string, Config] => [`links/${group}.conf`, paths.link(layout).connect(group)]);
  return {
    global: [
      endpoints.some(({ replica }) => replica) && origins.poolDefinitions(),
      files.map(([name]) => scope.include(name)),
    ],
    includes: Object.fromEntries([...files, ...links]),
    sockets: besideExternal.map((origin) => paths.originSocket(layout, origin)),
  };
}
