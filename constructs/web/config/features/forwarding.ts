// What the origin is told of a visitor, and whose word is taken for it.
import { asked, dropRequestHeaders, requestHeaders } from '../../../nginx/http';
import { type Config, block, comment, directive, map } from '../../../../common/nginx/tree';
import type { ResolvedCluster } from '../../settings/resolve';
import type { Scope } from '../scope';
import { SOCKET_PEER } from './limits';
import { REQUEST_ID } from './site-headers';

/** Headers in which applications look for what a proxy says of the request. */
// prettier-ignore
const FORGEABLE_HEADERS = [
  'Forwarded', 'X-Forwarded-Port', 'X-Forwarded-Prefix', 'X-Forwarded-Protocol', 'X-Forwarded-Scheme',
  'X-Forwarded-Server', 'X-Forwarded-Ssl', 'X-Forwarded-Uri', 'X-Original-URL', 'X-Rewrite-URL', 'X-Client-IP',
  'True-Client-IP', 'CF-Connecting-IP', 'Proxy',
];
const OVERWRITTEN_HEADERS = ['X-Forwarded-For', 'X-Forwarded-Host', 'X-Forwarded-Proto', 'X-Real-IP'];

type Settings = Pick<ResolvedCluster, 'trustedProxies' | 'clientAddressHeader'>;

export class Forwarding {
  /** The protocol that the visitor uses. */
  readonly scheme: string;

  /** The `:PORT` of the Host header, if it has one. */
  readonly port: string;

  /** `yes` for a trusted proxy, and for the node's private socket. */
  readonly trusted: string;
  private readonly address: string;

  constructor(
    private readonly scope: Scope,
    private readonly settings: Settings,
  ) {
    this.scheme = scope.variable('scheme');
    this.port = scope.variable('port');
    this.trusted = scope.variable('trusted_proxy');
    this.address = scope.variable('visitor_address');
  }

  definitions(): Config {
    const ifTrusted = this.scope.variable('https_if_trusted');
    const ranges = [...new Set([SOCKET_PEER, ...this.settings.trustedProxies])];
    return [
      comment("The visitor's protocol, address and port."),
      block(
        'geo',
        ['$realip_remote_addr', this.trusted],
        ranges.map((range) => directive(range, 'yes')),
      ),
      map(this.trusted, ifTrusted, [
        ['yes', 'https'],
        ['default', '$scheme'],
      ]),
      map(asked('X-Forwarded-Proto'), this.scheme, [
        ['https', ifTrusted],
        ['default', '$scheme'],
      ]),
      map('$remote_addr', this.address, [
        ['unix:', '127.0.0.1'],
        ['default', '$remote_addr'],
      ]),
      map(asked('Host'), this.port, [['~(:\\d{1,5})$', '$1']]),
    ];
  }

  /** For a server block. */
  trustProxies(): Config {
    const { trustedProxies, clientAddressHeader } = this.settings;
    if (trustedProxies.length === 0) return [];
    return [
      trustedProxies.map((range) => directive('set_real_ip_from', range)),
      directive('real_ip_header', clientAddressHeader),
      directive('real_ip_recursive', 'on'),
    ];
  }

  /** Astro believes the first value that it finds, so these are overwritten and never appended to. */
  tellOrigin(): Config {
    return requestHeaders({ 'X-Forwarded-For': this.address, 'X-Real-IP': this.address, ...REQUEST_ID });
  }

  /** For a location that talks to an origin. */
  dropForgeries(): Config {
    const withHyphens = [...OVERWRITTEN_HEADERS, ...FORGEABLE_HEADERS].filter((name) => name.includes('-'));
    return [
      dropRequestHeaders(...FORGEABLE_HEADERS),
      comment('nginx, and many applications, read _ in a name as -.'),
      dropRequestHeaders(...withHyphens.map((name) => name.replaceAll('-', '_'))),
    ];
  }
}
