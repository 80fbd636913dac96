// Where a node's origins and the other nodes call it, each with its key. Clusters share the port, and differ by name.
import { type Config, directive, directives, literal, when } from '../../../../common/nginx/tree';
import { linkName, NODES, PLAIN_REQUEST } from '../../../link/link';
import { location, onStatus, server, serverNames } from '../../../nginx/http';
import { NODE_PATHS } from '../../../origin/release-server';
import type { Features } from '../features';
import { ELECTIONS_URL, type Layout, paths } from '../layout';
import { ORIGINS } from '../link-groups';
import type { WebModel } from '../model';
import type { Program } from '../program';
import { ACME_CHALLENGES, CLOSE_CONNECTION, PEER_PATHS } from '../protocol';
import { catchAllName, listenOn } from './addresses';
import type { Piece } from './piece';

const SHARED_FILES = '[\\w-]+/(?:files/[0-9a-f]{64}|release/(?:id|manifest|not-found\\.html))';

export function peerServer({ scope, program }: Features, model: WebModel): Piece {
  const { name, layout, listen, acmeNodes, peerFiles = {} } = model;
  const link = paths.link(layout);
  const forNodes = (match: string | string[], ...children: Config): Config => [
    location(match, link.admitOnly(NODES), children),
  ];
  return {
    global: [
      server(
        listenOn(listen, listen.peerPort, 'ssl'),
        serverNames([linkName(name), catchAllName(name)]),
        scope.include('internal.conf'),
        link.serve(),
        directives({ log_not_found: 'off', autoindex: 'off' }),
        originLocations(program, link.admitOnly(ORIGINS)),
        forNodes(['=', PEER_PATHS.marks], program.content('serve_peer')),
        forNodes(
          ['~', `^${PEER_PATHS.releases}(${SHARED_FILES})$`],
          directive('alias', `${paths.releases(layout).origins}/$1`),
        ),
        forNodes(ELECTIONS_URL, directive('alias', literal(`${paths.elections(layout)}/`))),
        acmeNodes && forNodes(ACME_CHALLENGES, directive('root', literal(paths.acmeWebroot(layout)))),
        Object.entries(peerFiles).map(([path, file]) => forNodes(['=', path], directive('alias', literal(file)))),
        onStatus(PLAIN_REQUEST, '@plain'),
        ['@plain', '/'].map((match) => location(match, directive('return', CLOSE_CONNECTION))),
      ),
    ],
  };
}

/** For the HTTP port. An origin of format 1 that the upgrade has skipped calls there, until a deploy reaches it. */
export function plainOriginLocations(program: Program, layout: Layout): Config {
  const admission = when(['!-d', literal(paths.link(layout).plain)], directive('return', CLOSE_CONNECTION));
  return originLocations(program, [directive('open_file_cache', 'off'), admission]);
}

function originLocations(program: Program, admission: Config): Config {
  const match = ['~', `^(?:${NODE_PATHS.released}$|${NODE_PATHS.crawled}$|${NODE_PATHS.tags})`];
  return [location(match, admission, directive('client_max_body_size', '16m'), program.content('serve_origin'))];
}
