// The one server of the store's nginx. It knows no sites: see cache/store-server.lua.
import { location, onStatus, server } from '../../../nginx/http';
import { directive } from '../../../../common/nginx/tree';
import { CROWD_BACKLOG } from '../features/defaults';
import { endpointAddress } from '../features/origins';
import type { StoreModel } from '../model';
import type { Program } from '../program';
import { CLOSE_CONNECTION } from '../protocol';
import type { Scope } from '../scope';
import type { Piece } from './piece';

export function storeServer(scope: Scope, program: Program, store: StoreModel, ipv6: boolean): Piece {
  const { address, port, fronts } = store;
  const listens = address === undefined ? [port, ...(ipv6 ? [`[::]:${port}`] : [])] : [endpointAddress(address, port)];
  return {
    global: [
      server(
        listens.map((listen) => directive('listen', listen, CROWD_BACKLOG)),
        scope.include('internal.conf'),
        [...new Set(['unix:', ...fronts])].map((front) => directive('allow', front)),
        directive('deny', 'all'),
        onStatus(403, '@refuse'),
        location('@refuse', directive('allow', 'all'), directive('return', CLOSE_CONNECTION)),
        location('/', program.content('serve')),
      ),
    ],
  };
}
