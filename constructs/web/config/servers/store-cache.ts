// The server that the fronts talk to. It knows no sites: the key comes with the request.
import { asked, location, onStatus, responseHeaders } from '../../../nginx/http';
import { ANY, NONE, not, table } from '../../../nginx/table';
import { comment, directive, directives, map } from '../../../nginx/tree';
import type { TierFeatures } from '../features';
import { STATE } from '../features/held-copy';
import { endpointAddress } from '../features/origins';
import { AWAIT_RENEWAL } from '../features/renewal';
import { CROWD_BACKLOG } from '../features/sockets';
import { WAITED } from '../features/storage';
import type { StoreModel } from '../model';
import { ANSWER, ASK, CLOSE_CONNECTION, FAILURE, HELD, MODE } from '../protocol';
import { CACHE_LOCATION, Cache, type CacheParticulars, type CacheSettings } from './cache';
import { peekServer } from './peek';
import type { Piece } from './piece';

export interface StoreCacheSettings extends Omit<CacheSettings, 'instance'> {
  readonly store: StoreModel;
  readonly ipv6: boolean;
}

export function storeCache(features: TierFeatures, { store, ipv6, ...settings }: StoreCacheSettings): Piece {
  const { scope, sockets, key, held, freshness } = features;
  const cache = new Cache(features, { ...settings, instance: 'store' });
  const failure = scope.variable('store_failure');
  const particulars: CacheParticulars = {
    peek: scope.variable('first_peek'),
    next: scope.variable('cache_next'),
    broken: '@refuse',
    askSupplier: sockets.ask('gate', key.site),
    onEntry: [onStatus(403, '@refuse')],
    present: freshness.relay(),
  };
  const { address, port, fronts } = store;
  const listens = address === undefined ? [port, ipv6 && `[::]:${port}`] : [endpointAddress(address, port)];
  return {
    includes: cache.includes(particulars),
    global: [
      cache.definitions(particulars),
      comment('What the store does with a request.'),
      map(asked(ASK.mode), particulars.peek, [
        [MODE.offline, '@peek'],
        ['default', '@peek_after_lock'],
      ]),
      table(particulars.next, {
        facts: { ...cache.facts, seconds: '$request_time', key: key.whole },
        rows: [
          // Someone on a front is trying whether the store can be reached.
          [{ key: '' }, '@nothing_held'],
          ...cache.jobRows(),
          [{ askersCopy: HELD.outdated, held: STATE.fresh, keepOff: '' }, '@fetch_anew'],
          [{ mode: MODE.offline, held: not(STATE.fresh) }, CACHE_LOCATION.failed],
          ...cache.copyRows(),
          [{ retired: ANY, renewing: NONE }, AWAIT_RENEWAL],
          // The fetch that it waited for has stored nothing.
          [{ seconds: WAITED }, '@fetch_unlocked'],
        ],
        otherwise: '@fetch',
      }),
      map(held.state, failure, [
        [STATE.tombstone, FAILURE.buried],
        ['default', FAILURE.failed],
      ]),
      sockets.defaultServer(
        'cache',
        listens.map((listen) => listen !== false && directive('listen', listen, CROWD_BACKLOG)),
        [...new Set(['unix:', ...fronts])].map((front) => directive('allow', front)),
        directive('deny', 'all'),
        comment("Any status could be the origin's. A closed connection sends the front to the origin itself."),
        location('@refuse', directive('return', CLOSE_CONNECTION)),
        cache.locations(particulars),
        location('@fetch_unlocked', scope.include('fetch.conf')),
        location('@fetch_anew', scope.include('fetch.conf'), directives({ proxy_cache_bypass: 1 })),
        location('@superseded', responseHeaders({ [ANSWER.rule]: FAILURE.superseded }), directive('return', 503)),
        location('@unavailable', responseHeaders({ [ANSWER.rule]: failure }), directive('return', 503)),
      ),
      peekServer(features),
    ],
  };
}
