import { responseHeaders } from '../../../nginx/http';
import { type Config, block, comment, directive, directives, map } from '../../../../common/nginx/tree';
import type { ResolvedCluster, ResolvedRoute, ResolvedSite } from '../../settings/resolve';
import { STATUS } from '../protocol';
import type { Scope } from '../scope';

const ZONE_SIZE = '10m';
const IPV6_NETWORK_BYTES = 8;

/** The address that nginx's `geo` module sees for a client on a Unix socket. */
export const SOCKET_PEER = '255.255.255.255';

type Settings = Pick<ResolvedCluster, 'unlimitedAddresses' | 'limitLogLevel'>;
type LimitedSite = Pick<ResolvedSite, 'routes'>;

export class Limits {
  /** Empty for an address that no limit applies to. cache/limits.lua counts misses by it. */
  private readonly counted: string;

  constructor(
    private readonly scope: Scope,
    private readonly settings: Settings,
  ) {
    this.counted = scope.variable('counted_address');
  }

  definitions(sites: readonly LimitedSite[]): Config {
    const [family, network] = [this.scope.variable('address_family'), this.scope.variable('ipv6_network')];
    const exempt = [...new Set([SOCKET_PEER, ...this.settings.unlimitedAddresses])];
    const requestRates = sites.flatMap(({ routes }) => routes.flatMap((it) => (it.limits ? it.requestsPerSecond : [])));
    return [
      comment('Who is counted. An IPv6 visitor has a whole /64 to choose from, so that counts as one address.'),
      block(
        'geo',
        [family],
        [directive('0.0.0.0/0', 'v4'), directive('::/0', 'v6'), exempt.map((range) => directive(range, 'exempt'))],
      ),
      map('$binary_remote_addr', network, [[`~(?s)^(.{${IPV6_NETWORK_BYTES}})`, '$1']]),
      map(family, this.counted, [
        ['v4', '$binary_remote_addr'],
        ['v6', network],
      ]),
      // A zone has one rate. nginx refuses a reload in which a zone's key variable changes, so rename both or neither.
      [...new Set(requestRates)].map((rate) =>
        directive('limit_req_zone', this.counted, `${this.zone(rate)}:${ZONE_SIZE}`, `rate=${rate}r/s`),
      ),
      directive('limit_conn_zone', this.counted, `zone=${this.scope.name('open_requests')}:${ZONE_SIZE}`),
    ];
  }

  /** For a server block. A refusal has a status of its own, so that the origin's 429 is not mistaken for one. */
  reporting(): Config {
    const level = this.settings.limitLogLevel;
    return directives({
      limit_req_status: STATUS.limited,
      limit_conn_status: STATUS.limited,
      limit_req_log_level: level,
      limit_conn_log_level: level,
    });
  }

  onRequests(route: ResolvedRoute): Config {
    if (!route.limits) return [];
    const delay = route.requestsBeforeDelay > 0 ? [`delay=${route.requestsBeforeDelay}`] : [];
    return [
      directives({
        limit_req: [this.zone(route.requestsPerSecond), `burst=${route.requestBurst}`, ...delay],
        limit_conn: [this.scope.name('open_requests'), route.connectionsPerAddress],
        limit_req_dry_run: 'off',
        limit_conn_dry_run: 'off',
      }),
    ];
  }

  announce(route: ResolvedRoute): Config {
    return route.limits ? responseHeaders({ 'X-Rate-Limited': '$limit_req_status' }) : [];
  }

  private zone(rate: number): string {
    return `zone=${this.scope.name(`request_rate_${rate}`)}`;
  }
}
