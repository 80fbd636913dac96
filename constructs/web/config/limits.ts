import { type Config, block, comment, directive, directives, map } from '../../nginx/tree';
import type { ResolvedRoute } from '../settings/resolve';
import type { Context, Site } from './context';
import { decide, responseHeaders } from './directives';
import { ASK, STATUS } from './protocol';

const ZONE_SIZE = '10m';

/** What `geo` takes a Unix socket's peer for. */
export const SOCKET_PEER = '255.255.255.255';

export function limitDefinitions(context: Context): Config {
  const { sites, settings } = context;
  const kind = context.variable('peer');
  const key = context.variable('visitor');
  // A zone has one rate.
  const zones = (purpose: string, rates: number[]): Config =>
    [...new Set(rates)].map((rate) =>
      directive('limit_req_zone', key, `zone=${context.name(`${purpose}_${rate}`)}:${ZONE_SIZE}`, `rate=${rate}r/s`),
    );
  const limitedRoutes = sites.flatMap((site) => site.routes.filter((route) => route.limits));
  return [
    comment('Who is counted. An IPv6 visitor has a whole /64 to choose from, so that counts as one address.'),
    block(
      'geo',
      [kind],
      [
        directive('0.0.0.0/0', 'v4'),
        directive('::/0', 'v6'),
        [...new Set([SOCKET_PEER, ...settings.unlimitedAddresses])].map((range) => directive(range, 'free')),
      ],
    ),
    map('$binary_remote_addr', context.variable('network'), [['~(?s)^(.{8})', '$1']]),
    map(kind, key, [
      ['v4', '$binary_remote_addr'],
      ['v6', context.variable('network')],
    ]),
    decide(context.variable('misser'), { kind, copy: context.variable('copy') }, [
      [{ kind: 'v[46]', copy: '(?!stale).*' }, '$remote_addr'],
    ]),
    zones(
      'requests',
      limitedRoutes.map((route) => route.requestsPerSecond),
    ),
    zones(
      'misses',
      sites.filter(hasLimits).map((site) => site.missesPerSecond),
    ),
    directive('limit_conn_zone', key, `zone=${context.name('connections')}:${ZONE_SIZE}`),
  ];
}

function hasLimits(site: Site): boolean {
  return site.routes.some((route) => route.limits);
}

/** For a server block. A refusal has a status of its own, so that the origin's 429 is not mistaken for one. */
export function limitReporting(context: Context): Config {
  const level = context.settings.limitLogLevel;
  return directives({
    limit_req_status: STATUS.limited,
    limit_conn_status: STATUS.limited,
    limit_req_log_level: level,
    limit_conn_log_level: level,
  });
}

export function routeLimits(context: Context, route: ResolvedRoute): Config {
  if (!route.limits) return [];
  const delay = route.requestsBeforeDelay > 0 ? [`delay=${route.requestsBeforeDelay}`] : [];
  return [
    directives({
      limit_req: [
        `zone=${context.name(`requests_${route.requestsPerSecond}`)}`,
        `burst=${route.requestBurst}`,
        ...delay,
      ],
      limit_conn: [context.name('connections'), route.connectionsPerAddress],
      limit_req_dry_run: 'off',
      limit_conn_dry_run: 'off',
    }),
    responseHeaders({ 'X-Rate-Limited': '$limit_req_status' }),
  ];
}

export function missLimit(context: Context, site: Site): Config {
  const zone = context.name(`misses_${site.missesPerSecond}`);
  return [directive('limit_req', `zone=${zone}`, `burst=${site.missBurst}`, 'nodelay')];
}

/** Only after the lookup is a miss known to be one, so it is counted at the gate, in the visitor's name. */
export function missLimitAtGate(context: Context, site: Site): Config {
  if (!hasLimits(site)) return [];
  return [
    directives({ set_real_ip_from: 'unix:', real_ip_header: ASK.client, limit_req_dry_run: 'off' }),
    missLimit(context, site),
    limitReporting(context),
  ];
}
