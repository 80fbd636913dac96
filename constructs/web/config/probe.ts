import { Duration } from '../../core/duration';
import type { SiteModel } from './model';

/** On a front's private socket, any path of this Host is a cacheable page that passes through every tier. */
export const PROBE_HOST = 'probe.invalid';

/** No site of a user's has a dot in its name. */
export const PROBE_SITE = 'probe.site';

/** A site like any other, whose origin is a server on the backend's own socket. */
export function probeSite(backendSocket: string): SiteModel {
  return {
    name: PROBE_SITE,
    endpoints: [{ address: `unix:${backendSocket}`, port: 0 }],
    options: {
      domains: [PROBE_HOST],
      cache: 'always',
      cacheLifetime: Duration.minutes(10),
      limits: false,
      crawl: false,
    },
  };
}
