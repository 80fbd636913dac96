import { wrk } from './clients';
import { startBareNginx, startCluster, startVarnish, withContenders } from './contenders';
import { ON_DEMAND, TAGGED } from './origin';
import { CLIENT_CORE, compare } from './rounds';

/** Requests that reach the origin. The cluster's front and store share the one core. */
export function cacheMisses(): Promise<void> {
  return withContenders([startBareNginx, startVarnish, startCluster], async (contenders) => {
    await compare('One uncacheable URL', contenders, ({ port }) => wrk(CLIENT_CORE, port, 'identity', ON_DEMAND, 1));
    for (const [title, prefix] of [
      ['Distinct uncacheable URLs', ON_DEMAND],
      ['A cacheable miss, through the store', TAGGED],
    ] as const) {
      await compare(title, contenders, ({ port }, round) =>
        wrk(CLIENT_CORE, port, 'identity', `${prefix}${round}-`, 0),
      );
    }
  });
}
