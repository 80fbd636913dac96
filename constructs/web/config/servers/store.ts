// The one server of the store's nginx. It knows no sites: see cache/store-server.lua.
import { directive } from '../../../../common/nginx/tree';
import { NODES, PLAIN_REQUEST } from '../../../link/link';
import { location, onStatus, server } from '../../../nginx/http';
import { CROWD_BACKLOG } from '../features/defaults';
import { paths } from '../layout';
import type { StoreModel, WebModel } from '../model';
import type { Program } from '../program';
import { CLOSE_CONNECTION } from '../protocol';
import type { Scope } from '../scope';
import { listenOn } from './addresses';
import type { Piece } from './piece';

export function storeServer(scope: Scope, program: Program, store: StoreModel, { listen, layout }: WebModel): Piece {
  const link = paths.link(layout);
  return {
    global: [
      server(
        listenOn({ address: store.address, ipv6: listen.ipv6 }, store.port, 'ssl', CROWD_BACKLOG),
        scope.include('internal.conf'),
        link.serve(),
        link.admitOnly(NODES),
        onStatus(PLAIN_REQUEST, '@plain'),
        location('@plain', directive('return', CLOSE_CONNECTION)),
        location('/', program.content('serve')),
      ),
    ],
  };
}
