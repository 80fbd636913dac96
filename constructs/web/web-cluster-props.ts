import { isIP, isIPv6 } from 'node:net';
import { isToken } from '../core/tokens';
import type { Problems } from '../core/problems';
import { checkHosts, type Host } from '../deploy/host';
import type { MountOptions } from '../storage/options/table';
import type { SmbShare } from '../storage/smb-share';
import type { Certificate } from '../tls/certificate';
import { CACHE_MODES, type CacheMode } from './config/model';
import { checkClusterSettings } from './settings/check';
import type { ClusterSettings } from './settings/props';

export interface WebClusterProps extends ClusterSettings {
  readonly hosts: readonly Host[];

  /**
   * For the cache. It is mounted on the `failoverHosts` in the `tiered` mode, and otherwise on every node.
   *
   * @default - none: each node has only its own cache
   */
  readonly share?: SmbShare;

  /**
   * `tiered`: each node caches on its own disk, in front of one store that keeps the share. `local`: only the first.
   * `shared`: every node caches straight onto the share, and freezes while that is silent.
   *
   * @default - 'tiered' with a share, and 'local' without
   */
  readonly cacheMode?: CacheMode;

  /** @default - `/srv/astro-cluster/prod-web/share` for `prod/web` */
  readonly mountPoint?: string;

  /**
   * Laid over `MountPresets.nginxCache`. `undefined` takes an option of the preset away.
   *
   * @default - the preset
   */
  readonly mountOptions?: MountOptions;

  /**
   * For every site that has none of its own.
   *
   * @default - none: sites are served over HTTP
   */
  readonly certificate?: Certificate;

  /**
   * How many nodes change at once.
   *
   * @default 1
   */
  readonly batchSize?: number;

  /**
   * The nodes that may run the store and hold the floating addresses: at most 8.
   *
   * @default - the first three, by name
   */
  readonly failoverHosts?: readonly Host[];

  /**
   * IP addresses that one healthy node holds at a time. Point the sites' DNS at them.
   *
   * @default - none
   */
  readonly floatingAddresses?: readonly string[];

  /** @default - the interface whose network has the address, or the first of them, or else that of `clusterAddress` */
  readonly floatingInterface?: string;

  /**
   * keepalived's elections use this VRRP router id and the next. Set it if another keepalived on the nodes uses them.
   *
   * @default - from the construct's path
   */
  readonly vrrpRouterId?: number;

  /** @default 80 */
  readonly httpPort?: number;

  /** @default 443 */
  readonly httpsPort?: number;

  /**
   * Where the nodes reach the store. Each cluster on a node needs its own.
   *
   * @default 8480
   */
  readonly storePort?: number;

  /**
   * Where the other nodes and the origins reach a node, by mutual TLS. Clusters on a node can share it.
   *
   * @default 8470
   */
  readonly peerPort?: number;

  /**
   * Whether nginx listens on IPv6 too.
   *
   * @default true
   */
  readonly ipv6?: boolean;

  /**
   * Whether each node copies the files of each new release of an `AstroOrigin`, in the background. Without that, a file
   * is cached when it is first asked for, and can be evicted.
   *
   * @default true
   */
  readonly warmAfterRelease?: boolean;

  /**
   * The most files that a node asks for in a second while it does so.
   *
   * @default 200
   */
  readonly warmRequestsPerSecond?: number;
}

export const DEFAULTS = {
  batchSize: 1,
  httpPort: 80,
  httpsPort: 443,
  storePort: 8480,
  peerPort: 8470,
  ipv6: true,
  warmRequestsPerSecond: 200,
} as const satisfies Partial<WebClusterProps>;

// A front tries each in turn, and waits a second for each that is dead.
const MAX_FAILOVER_HOSTS = 8;

export function cacheModeOf({ cacheMode, share }: WebClusterProps): CacheMode {
  return cacheMode ?? (share ? 'tiered' : 'local');
}

export function checkClusterProps(problems: Problems, props: WebClusterProps): void {
  checkHosts(problems, 'hosts', props.hosts);
  problems.integer('batchSize', props.batchSize, { min: 1 });
  problems.integer('warmRequestsPerSecond', props.warmRequestsPerSecond, { min: 1, max: 1000 });
  checkShare(problems, props);
  checkPorts(problems, props);
  checkFailover(problems, props);
  checkClusterSettings(problems, props);
}

function checkShare(problems: Problems, props: WebClusterProps): void {
  problems.oneOf('cacheMode', props.cacheMode, CACHE_MODES);
  if (props.share) return;
  if (props.cacheMode === 'tiered' || props.cacheMode === 'shared') {
    problems.add('cacheMode', props.cacheMode, 'needs a share', "Give one, or use 'local'.");
  }
  for (const prop of ['mountPoint', 'mountOptions'] as const) {
    if (props[prop] !== undefined) problems.add(prop, props[prop], 'needs a share', 'Give one, or leave this out.');
  }
}

function checkPorts(problems: Problems, props: WebClusterProps): void {
  const users = new Map<number, string>();
  for (const prop of ['httpPort', 'httpsPort', 'storePort', 'peerPort'] as const) {
    const port = props[prop] ?? DEFAULTS[prop];
    problems.port(prop, port);
    if (users.has(port)) problems.add(prop, port, `${users.get(port)} is too`, 'Give each its own port.');
    users.set(port, prop);
  }
}

function checkFailover(problems: Problems, props: WebClusterProps): void {
  const { hosts, failoverHosts, floatingAddresses = [] } = props;
  problems.knownInteger('vrrpRouterId', props.vrrpRouterId, { min: 1, max: 254 });
  problems.matches('floatingInterface', props.floatingInterface, /^\w[\w.-]{0,14}$/, 'Use a name such as eth0.');
  const hasPeers = cacheModeOf(props) === 'tiered' || floatingAddresses.length > 0;
  // The nodes tell each other of posts and purges, and resolve no names.
  if (hasPeers || hosts.length > 1) {
    for (const host of hosts) host.checkClusterAddress(problems, 'a web node');
  }
  if (hasPeers) {
    const families = new Set(hosts.map((host) => isIP(host.clusterAddress)).filter(Boolean));
    if (families.size > 1) {
      problems.add(
        'hosts',
        hosts.map((host) => host.clusterAddress),
        'mixes IPv4 and IPv6',
        'Use one for every clusterAddress.',
      );
    }
  }
  const listening = [...floatingAddresses, ...(hasPeers ? hosts.map((host) => host.clusterAddress) : [])];
  const ipv6 = listening.find((address) => isIPv6(address));
  if (ipv6 && props.ipv6 === false) problems.add('ipv6', false, `keeps nginx off ${ipv6}`, 'Leave it out.');
  for (const address of floatingAddresses) {
    problems.ipAddress('an entry of floatingAddresses', address);
    const owner = isToken(address) ? undefined : hosts.find((host) => host.clusterAddress === address);
    if (owner) problems.add('an entry of floatingAddresses', address, `is ${owner.name}'s own`, 'Use a free address.');
  }

  if (failoverHosts === undefined) return;
  checkHosts(problems, 'failoverHosts', failoverHosts);
  problems.integer('the length of failoverHosts', failoverHosts.length, { min: 0, max: MAX_FAILOVER_HOSTS });
  for (const stranger of failoverHosts.filter((host) => !hosts.includes(host))) {
    problems.add('an entry of failoverHosts', stranger.name, 'is not in hosts', 'List it there too.');
  }
}
