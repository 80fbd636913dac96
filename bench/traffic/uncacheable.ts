import { wrk } from './clients';
import { startBareNginx, startCluster, withContenders } from './contenders';
import { ON_DEMAND } from './origin';
import { CLIENT_CORE, compare } from './rounds';

/** Pages that no cache may keep, against a bare nginx cache. The cluster's front and store share the one core. */
export function uncacheable(): Promise<void> {
  return withContenders([startBareNginx, startCluster], async (contenders) => {
    await compare('One uncacheable URL', contenders, ({ port }) => wrk(CLIENT_CORE, port, 'identity', ON_DEMAND, 1));
    await compare('Distinct uncacheable URLs', contenders, ({ port }, round) =>
      wrk(CLIENT_CORE, port, 'identity', `${ON_DEMAND}${round}-`, 0),
    );
  });
}
