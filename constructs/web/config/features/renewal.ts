// Keeps a crowd on a retired copy from reaching the origin. nginx's lock is only for a key that has no copy, so such
// requests wait for the lock of another key, and then start over. The first holds that lock while it renews the copy, and
// the others find the new one. A request also starts over if its copy has been deleted since the peek.
import { Duration } from '../../../core/duration';
import { asked, location, onStatus, passHeaders, requestHeaders, thenGoTo } from '../../../nginx/http';
import { type Config, comment, directive, directives, map } from '../../../nginx/tree';
import { LOCAL } from '../protocol';
import type { Scope } from '../scope';
import type { AskedKey } from './key';
import type { Sockets } from './sockets';
import { NOT_FOUND_IN_CACHE, type Storage, WAITED } from './storage';

export const AWAIT_RENEWAL = '@await_renewal';

/** The value of LOCAL.waited after a lost copy. Such a request does not start over again. */
const LOST = 'lost';

const WAIT_PATH = '/.astro-cluster/renewal';

/** A renewal that takes longer is more likely a hang, and the tier that has asked would give up. */
const LONGEST_WAIT = Duration.seconds(3);

export interface RenewalInputs {
  readonly key: AskedKey;
  readonly storage: Storage;
  readonly sockets: Sockets;
}

export class Renewal {
  /** Not empty for a request that has started over. */
  readonly hasWaited = asked(LOCAL.waited);

  /** Where a request goes that has not found the copy which its peek had. */
  readonly afterLostCopy: string;
  private readonly zone: string;

  constructor(
    scope: Scope,
    private readonly inputs: RenewalInputs,
  ) {
    this.afterLostCopy = scope.variable('after_lost_copy');
    this.zone = scope.variable('renewal_zone');
  }

  definitions(): Config {
    return [
      comment('Those who have waited for a renewal take no lock, or they would go in turn.'),
      map('$request_time', this.zone, [
        [`~^${WAITED}`, 'off'],
        ['default', this.inputs.storage.zone],
      ]),
      map(this.hasWaited, this.afterLostCopy, [
        [LOST, '@unavailable'],
        ['default', '@start_over'],
      ]),
    ];
  }

  /** For a cache server's block. `ifBroken` is where a request goes that cannot start over. */
  locations(ifBroken: string): Config {
    const { key, storage, sockets } = this.inputs;
    const lock = directives({ proxy_cache_key: `renewal ${key.whole}`, proxy_cache_lock: 'on' });
    const startOver = (reason: string): Config => [
      sockets.ask('cache', key.site),
      requestHeaders({ [LOCAL.waited]: reason }),
      directive('proxy_ignore_headers', 'X-Accel-Redirect'),
      passHeaders('Date', 'Server', 'X-Accel-Expires', 'X-Accel-Buffering', 'X-Accel-Redirect'),
    ];
    return [
      location(AWAIT_RENEWAL, directive('auth_request', WAIT_PATH), storage.quietMisses(), thenGoTo('@renew')),
      location(
        ['=', WAIT_PATH],
        directive('internal'),
        storage.lookUp(),
        lock,
        directives({ proxy_cache_lock_age: 0, proxy_cache_lock_timeout: LONGEST_WAIT }),
        onStatus(NOT_FOUND_IN_CACHE, '@nothing_held'),
      ),
      location(
        '@renew',
        startOver('yes'),
        lock,
        directives({ proxy_cache: this.zone, proxy_cache_lock_timeout: 0, proxy_cache_convert_head: 'off' }),
        onStatus([500, NOT_FOUND_IN_CACHE], ifBroken),
      ),
      location('@start_over', startOver(LOST), onStatus([500, NOT_FOUND_IN_CACHE], '@unavailable')),
    ];
  }
}
