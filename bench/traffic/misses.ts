import { wrk } from './clients';
import { startBareNginx, startCluster, startVarnish, withContenders } from './contenders';
import { ON_DEMAND, TAGGED } from './origin';
import { CLIENT_CORE, compare } from './rounds';

/** Requests that reach the origin. The cluster's front and store share the one core. */
export function cacheMisses(): Promise<void> {
  return withContenders([startBareNginx, startVarnish, startCluster], async (contenders, origin) => {
    for (const [title, prefix, count] of [
      ['One uncacheable URL', ON_DEMAND, 1],
      ['Distinct uncacheable URLs', ON_DEMAND, 0],
      ['A cacheable miss, through the store', TAGGED, 0],
    ] as const) {
      await compare(title, contenders, async ({ name, port }, round) => {
        const before = origin.requests();
        const load = await wrk(CLIENT_CORE, port, 'identity', `${prefix}${count}-${round}-`, count);
        if (origin.requests() - before < load.requests) throw new Error(`${name} had hits, so the figures are void.`);
        return load;
      });
    }
  });
}
