import { Duration } from '../../core/duration';
import { type Config, directives } from '../../nginx/tree';
import type { Sockets } from './features/sockets';
import type { SiteModel } from './model';

/** On a front's private socket, any path of this Host is a cacheable page that passes through every tier. */
export const PROBE_HOST = 'probe.invalid';

/** No site of a user's has a dot in its name. */
export const PROBE_SITE = 'probe.site';

/** A site like any other, whose origin is a server on the gate's own socket. */
export function probeSite(gateSocket: string): SiteModel {
  return {
    name: PROBE_SITE,
    endpoints: [{ address: `unix:${gateSocket}`, port: 0 }],
    options: { domains: [PROBE_HOST], cache: 'always', cacheLifetime: Duration.minutes(10), limits: false },
  };
}

/** Each answer differs, so that equal bodies prove a hit. */
export function probeOrigin(sockets: Sockets): Config {
  return [
    sockets.server('gate', PROBE_HOST, directives({ default_type: 'text/plain', return: [200, '$request_id\n'] })),
  ];
}
