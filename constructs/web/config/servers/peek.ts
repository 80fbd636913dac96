// The lookups that show a cache server what it holds. A subrequest keeps the copy's file open until its request ends. SMB
// cannot rename over an open file, and Linux then deletes the old one and fails. So on a share, a peek at a copy that
// exists is a request of its own, to the peek server.
import { dropRequestHeaders, location, passHeaders, responseHeaders } from '../../../nginx/http';
import { type Config, comment, directive, directives } from '../../../nginx/tree';
import type { TierFeatures } from '../features';
import { CONDITIONS, RANGE_HEADERS } from '../features/audience';
import { PEEKED } from '../features/held-copy';
import { NOT_FOUND_IN_CACHE } from '../features/storage';

const PEEK_HOST = 'peek.invalid';

type Features = Pick<TierFeatures, 'key' | 'sockets' | 'storage'>;

/** For a cache server's block: `@peek` and `@peek_after_lock`. */
export function peekLocations({ sockets, storage }: Features): Config {
  const ifNone = (next: string): Config => directives({ error_page: [NOT_FOUND_IN_CACHE, '=200', next] });
  const here = [anyCopy(storage), ifNone('@nothing_held')];
  const afterLock = [
    comment('Waits for a fetch that holds the lock. Its own lock is too old at once, so nobody waits for a peek.'),
    here,
    directives({ proxy_cache_lock: 'on', proxy_cache_lock_age: 0 }),
  ];
  if (!storage.place.isShare) return [location('@peek', here), location('@peek_after_lock', afterLock)];

  const apart = [
    sockets.ask('cache', PEEK_HOST),
    directives({ proxy_method: 'HEAD', proxy_intercept_errors: 'on' }),
    dropRequestHeaders(...CONDITIONS, ...RANGE_HEADERS),
  ];
  return [
    location('@peek', apart, ifNone('@nothing_held')),
    location('@peek_after_lock', apart, ifNone('@await_lock')),
    location('@await_lock', afterLock),
  ];
}

export function peekServer({ key, sockets, storage }: Features): Config {
  if (!storage.place.isShare) return [];
  return [
    sockets.server(
      'cache',
      PEEK_HOST,
      location(
        '/',
        anyCopy(storage),
        storage.quietMisses(),
        directives({ gzip: 'off', proxy_cache_key: key.whole }),
        passHeaders('Date'),
        responseHeaders({ [PEEKED]: '$upstream_cache_status' }),
      ),
    ),
  ];
}

function anyCopy(storage: Features['storage']): Config {
  return [storage.lookUpAnyCopy(), directive('proxy_ignore_headers', 'X-Accel-Redirect')];
}
