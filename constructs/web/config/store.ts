import { type Config, comment, directive, when } from '../../nginx/tree';
import { buriedLocation, relay } from './cache';
import type { Context } from './context';
import { internalServer, location, onStatus } from './directives';
import { paths } from './layout';
import type { StoreModel } from './model';
import { STATUS } from './protocol';
import type { Process } from './standalone';
import { endpointAddress } from './upstreams';

/** The server that the fronts talk to. It knows no sites: the key comes with the request. */
export function storeServer(context: Context, { address, port, fronts }: StoreModel): Config {
  const everywhere = [String(port), ...(context.model.listen.ipv6 ? [`[::]:${port}`] : [])];
  return [
    internalServer(
      context,
      address === undefined ? everywhere : endpointAddress(address, port),
      fronts.map((front) => directive('allow', front)),
      directive('deny', 'all'),
      comment("A 403 could be the origin's. A closed connection sends a front that is not admitted yet to the origin."),
      location('@refuse', directive('return', 444)),
      location(
        '/',
        when([context.variable('known')], directive('return', STATUS.jump)),
        onStatus(STATUS.jump, '@unlocked'),
        onStatus(403, '@refuse'),
        relay(context, { lock: true }),
      ),
      location('@unlocked', onStatus(403, '@refuse'), relay(context, { lock: false })),
      buriedLocation(),
    ),
  ];
}

export function storeProcess({ layout }: Context): Process {
  return {
    pid: paths.storePid(layout),
    errorLog: paths.errorLog(layout, 'store'),
    temp: paths.storeTemp(layout),
    // A worker blocks while the share answers, so there are more than a small node has cores.
    workers: 4,
    worker: layout.worker,
  };
}
