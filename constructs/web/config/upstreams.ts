import { socketAddress } from '../../core/addresses';
import { Duration } from '../../core/duration';
import { type Config, block, comment, directive, directives } from '../../nginx/tree';
import type { Context, Site } from './context';
import type { StoreModel } from './model';

/** `unix:PATH` stands for itself. */
export function endpointAddress(address: string, port: number): string {
  return address.startsWith('unix:') ? address : socketAddress(address, port);
}

export function originUpstream(context: Context, site: Site): Config {
  const addresses = site.endpoints.map(({ address, port }) => endpointAddress(address, port));
  return [
    block(
      'upstream',
      [originName(context, site)],
      [
        addresses.map((address) => directive('server', address, 'max_fails=2', 'fail_timeout=5s')),
        // One slow page can get them all marked as failed. They are then tried all the same.
        addresses.length > 1 && addresses.map((address) => directive('server', address, 'max_fails=0', 'backup')),
        // Node closes an idle connection after 5 s, and a POST that meets the close cannot be repeated.
        directives({ keepalive: 32, keepalive_timeout: '4s' }),
      ],
    ),
  ];
}

export function originUrl(context: Context, site: Site): string {
  return `${site.endpoints[0]?.tlsName === undefined ? 'http' : 'https'}://${originName(context, site)}`;
}

function originName(context: Context, site: Site): string {
  return context.name(`origin.${site.name}`);
}

/** For a server block that talks to the site's origin. */
export function originConnection(context: Context, site: Site): Config {
  const tlsName = site.endpoints[0]?.tlsName;
  return [
    directive('proxy_connect_timeout', site.connectTimeout),
    tlsName !== undefined &&
      directives({
        proxy_ssl_name: tlsName,
        proxy_ssl_server_name: 'on',
        proxy_ssl_verify: 'on',
        proxy_ssl_verify_depth: 4,
        proxy_ssl_trusted_certificate: context.layout.caBundle,
        proxy_ssl_protocols: ['TLSv1.2', 'TLSv1.3'],
      }),
  ];
}

/** Gives each endpoint this long to answer. A second one is tried after a first that was silent, but no third. */
export function originTimeouts(site: Site, timeout: Duration): Config {
  return directives({
    proxy_read_timeout: timeout,
    proxy_send_timeout: timeout,
    proxy_next_upstream_timeout: oneAttempt(site, timeout),
  });
}

/** The longest that `originTimeouts` can take to give up. */
export function originPatience(site: Site, timeout: Duration): Duration {
  return Duration.millis(oneAttempt(site, timeout).milliseconds * (site.endpoints.length > 1 ? 2 : 1));
}

function oneAttempt(site: Site, timeout: Duration): Duration {
  return Duration.millis(site.connectTimeout.milliseconds + timeout.milliseconds);
}

export function storeUpstream(context: Context, store: StoreModel): Config {
  return [
    comment('One of these is active. No connection is kept open: a dead node shows only when one is opened.'),
    block(
      'upstream',
      [context.name('store')],
      [
        directive('zone', context.name('store'), '256k'),
        store.candidates.map((address) => directive('server', endpointAddress(address, store.port), 'fail_timeout=2s')),
      ],
    ),
  ];
}
