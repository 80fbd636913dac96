// Connections to a site's origin.
import { socketAddress } from '../../../core/addresses';
import { Duration } from '../../../core/duration';
import { passHeaders } from '../../../nginx/http';
import { type Config, block, directive, directives, map } from '../../../../common/nginx/tree';
import { LINK_SCHEME } from '../../../link/link';
import type { Endpoint } from '../../../origin/origin';
import { type Layout, paths } from '../layout';
import { originGroup, siteGroup } from '../link-groups';
import type { Program } from '../program';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';

type OriginSite = Pick<Site, 'name' | 'endpoints' | 'connectTimeout'>;

/** The most that a response's headers may have. */
const HEADER_BUFFER = '44k';

/** Node closes an idle connection after 5 s, and a request that meets the close is not repeated. */
const KEEP_ALIVE = directives({ keepalive: 64, keepalive_timeout: '4s', keepalive_requests: 1_000_000 });

/** The name suffix of a pool's second upstream, which keeps no connections open. */
const FRESH = '.fresh';

/** What nginx ends a request with when the origin does not answer. */
export const NO_ANSWER = [502, 504];

/** `unix:PATH` stands for itself. */
export function endpointAddress(address: string, port: number): string {
  return address.startsWith('unix:') ? address : socketAddress(address, port);
}

export class Origins {
  constructor(
    private readonly scope: Scope,
    private readonly layout: Layout,
    private readonly program: Program,
  ) {}

  /** A site with one AstroOrigin uses that origin's upstream. */
  upstream(site: OriginSite): Config {
    if (soleOriginOf(site)) return [];
    // An upstream has one scheme. So beside an ExternalOrigin, an AstroOrigin goes by a tunnel of servers/origins.ts.
    const addresses = site.endpoints.map(({ address, port, link }) =>
      link && !siteGroup(site) ? `unix:${paths.originSocket(this.layout, link)}` : endpointAddress(address, port),
    );
    return upstreamOf(this.nameOf(site), [...new Set(addresses)]);
  }

  upstreamOfOrigin(origin: string, endpoints: readonly Endpoint[]): Config {
    const addresses = endpoints.map(({ address, port }) => endpointAddress(address, port));
    return upstreamOf(this.nameOfOrigin(origin), addresses);
  }

  /**
   * A post is never sent twice, so it must not go down an idle connection to a host that has just died. On a new one it
   * fails before anything is sent, and goes to another replica.
   */
  poolDefinitions(): Config {
    return [
      map('$request_method', this.scope.variable('fresh'), [
        ['GET', ''],
        ['HEAD', ''],
        ['default', FRESH],
      ]),
    ];
  }

  upstreamsOfPool(origin: string, endpoints: readonly Endpoint[]): Config {
    const replicas = [
      endpoints.map(({ address, port }) => directive('server', endpointAddress(address, port))),
      this.program.balancer(origin),
    ];
    const name = this.nameOfOrigin(origin);
    return [block('upstream', [name], [replicas, KEEP_ALIVE]), block('upstream', [name + FRESH], replicas)];
  }

  /** For a location. */
  passToOrigin(origin: string): Config {
    return this.passOverLink(originGroup(origin), this.nameOfOrigin(origin));
  }

  /** For a server block that talks to the site's origin. */
  connection(site: OriginSite): Config {
    const tlsName = site.endpoints[0]?.tlsName;
    return directives({
      proxy_connect_timeout: site.connectTimeout,
      // A URL may work only once, as a login link does, so a request is retried only if there is another endpoint. A
      // pool does not retry a 503: it comes from the page, or from the session store that all replicas share.
      proxy_next_upstream:
        site.endpoints.length > 1 ? ['error', 'timeout', ...(isPool(site) ? [] : ['http_502', 'http_503'])] : 'off',
      ...(tlsName !== undefined && {
        proxy_ssl_name: tlsName,
        proxy_ssl_server_name: 'on',
        proxy_ssl_verify: 'on',
        proxy_ssl_verify_depth: 4,
        proxy_ssl_trusted_certificate: this.layout.caBundle,
        proxy_ssl_protocols: ['TLSv1.2', 'TLSv1.3'],
      }),
    });
  }

  /** Gives each endpoint `timeout` to answer. If the first is silent a second is tried, but no third. */
  ask(site: OriginSite, timeout: Duration): Config {
    const scheme = site.endpoints[0]?.tlsName === undefined ? 'http' : 'https';
    const group = siteGroup(site);
    const upstream = this.nameOf(site) + (isPool(site) ? this.scope.variable('fresh') : '');
    return [
      group ? this.passOverLink(group, upstream) : directive('proxy_pass', `${scheme}://${this.nameOf(site)}`),
      directives({
        proxy_read_timeout: timeout,
        proxy_send_timeout: timeout,
        proxy_next_upstream_timeout: site.endpoints.length > 1 ? oneAttempt(site, timeout) : undefined,
      }),
    ];
  }

  /** What every location that asks an origin has. */
  common(): Config {
    return [
      directives({
        proxy_buffer_size: HEADER_BUFFER,
        proxy_ignore_headers: ['X-Accel-Redirect', 'X-Accel-Buffering', 'X-Accel-Charset', 'X-Accel-Limit-Rate'],
      }),
      passHeaders('Date', 'Server'),
    ];
  }

  private passOverLink(group: string, upstream: string): Config {
    return [this.scope.include(`links/${group}.conf`), directive('proxy_pass', `${LINK_SCHEME}://${upstream}`)];
  }

  private nameOf(site: OriginSite): string {
    const origin = soleOriginOf(site);
    return origin ? this.nameOfOrigin(origin) : this.scope.name(`origin.${site.name}`);
  }

  private nameOfOrigin(origin: string): string {
    return this.scope.name(`link.${origin}`);
  }
}

function isPool({ endpoints }: OriginSite): boolean {
  return endpoints.every(({ replica }) => replica);
}

function soleOriginOf({ endpoints }: OriginSite): string | undefined {
  return new Set(endpoints.map(({ link }) => link)).size === 1 ? endpoints[0]?.link : undefined;
}

function upstreamOf(name: string, addresses: readonly string[]): Config {
  return [
    block(
      'upstream',
      [name],
      [
        addresses.map((address) => directive('server', address, 'max_fails=2', 'fail_timeout=5s')),
        // One slow page can get every server marked as failed. Listed again as backups, they are still tried.
        addresses.length > 1 && addresses.map((address) => directive('server', address, 'max_fails=0', 'backup')),
        KEEP_ALIVE,
      ],
    ),
  ];
}

/** The longest that `ask` can take to give up. */
export function patience(site: OriginSite, timeout: Duration): Duration {
  return Duration.millis(oneAttempt(site, timeout).milliseconds * (site.endpoints.length > 1 ? 2 : 1));
}

function oneAttempt(site: OriginSite, timeout: Duration): Duration {
  return Duration.millis(site.connectTimeout.milliseconds + timeout.milliseconds);
}
