// The web clusters and origins of a stack, read back from the settings of its parts.
import {
  type CacheMode,
  FAILOVER,
  FRONT,
  type Layout,
  layoutOnHost,
  LinkFolder,
  MOUNT,
  ORIGIN,
  type SettingsOf,
  socketAddress,
  STORE,
  WARMING,
} from '../../constructs/internal';
import type { DeployedHost } from './state';

export type Front = SettingsOf<typeof FRONT>;
export type Mount = SettingsOf<typeof MOUNT>;

export interface Cluster {
  readonly name: string;
  readonly mode: CacheMode;
  readonly layout: Layout;
  readonly nodes: readonly WebNode[];
  readonly sites: readonly Site[];
  readonly trackingParameters: readonly string[];
  readonly floatingAddresses: readonly string[];

  /** Missing where the nodes follow no releases, as in format 1. */
  readonly warmedSites?: readonly string[];
}

export interface WebNode {
  readonly name: string;
  readonly host: DeployedHost;
  readonly front: Front;

  /** Set if it may hold the store and the floating addresses. */
  readonly failover?: SettingsOf<typeof FAILOVER>;

  /** The mount that has the cluster's share. */
  readonly mount?: Mount;
  readonly storeUnit?: string;

  /** The units that must always run. */
  readonly units: readonly string[];
}

export interface Site {
  readonly name: string;
  readonly domains: readonly string[];
  readonly schemes: readonly string[];
  readonly endpoints: readonly SiteEndpoint[];

  /** The host name and path of a deploy's probe. The name reaches this site even if all its domains are wildcards. */
  readonly probeName?: string;
  readonly probePath?: string;

  /** The path of its chain on the nodes. */
  readonly certificate?: string;
}

export interface SiteEndpoint {
  /** With the port. */
  readonly address: string;
  readonly tlsName?: string;

  /** Set where the nodes reach it by mutual TLS: the path of their configuration for curl. */
  readonly curlConfig?: string;

  /** Set if this stack runs the origin. */
  readonly origin?: AstroOrigin;
}

export interface AstroOrigin {
  readonly id: string;
  readonly name: string;
  readonly host: string;
  readonly unit: string;
  readonly address: string;
  readonly port: string;
  readonly startTimeoutMs: number;

  /** Set for a replica: the pool's name on the web nodes, and the replica's id in it. */
  readonly pool?: string;
  readonly replica?: string;
}

export function originsOf(hosts: readonly DeployedHost[]): AstroOrigin[] {
  return hosts.flatMap((host) =>
    host.parts
      .filter(({ driver }) => driver === ORIGIN.name)
      .map((part) => {
        const { id, name, port, pool, replica, start_timeout: startSeconds } = ORIGIN.read(part);
        return {
          id,
          name,
          host: host.name,
          unit: `${part.name}.service`,
          address: socketAddress(host.clusterAddress, Number(port)),
          port,
          startTimeoutMs: Number(startSeconds) * 1000,
          ...(pool && { pool, replica }),
        };
      }),
  );
}

export function clustersOf(hosts: readonly DeployedHost[]): Cluster[] {
  const fronts = hosts.flatMap(({ parts }) => FRONT.among(parts));
  // After a deploy that stopped halfway, the first node has the newest settings.
  const firsts = new Map(fronts.toReversed().map((front) => [front.cluster, front]));
  return [...firsts].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, front]) => clusterOf(hosts, front));
}

function clusterOf(hosts: readonly DeployedHost[], front: Front): Cluster {
  const name = front.cluster;
  const nodes = hosts.flatMap((host) => nodeOf(host, name) ?? []);
  const warming = hosts.flatMap(({ parts }) => WARMING.among(parts)).find(({ cluster }) => cluster === name);
  return {
    name,
    mode: front.mode as CacheMode,
    layout: layoutOnHost(name, front.sharedCache),
    nodes,
    sites: sitesOf(front, originsOf(hosts)),
    trackingParameters: front.trackingParameters,
    floatingAddresses: [...new Set(nodes.flatMap(({ failover }) => failover?.floatingAddresses ?? []))],
    warmedSites: warming?.origins.length ? warming.warmedSites : undefined,
  };
}

function nodeOf(host: DeployedHost, cluster: string): WebNode | undefined {
  const { name, parts } = host;
  const isOurs = (settings: { cluster: string }): boolean => settings.cluster === cluster;
  const front = FRONT.among(parts).find(isOurs);
  if (!front) return undefined;
  const failover = FAILOVER.among(parts).find(isOurs);
  const warming = WARMING.among(parts).find(isOurs);
  return {
    name,
    host,
    front,
    failover,
    mount: MOUNT.among(parts).find(({ mountPoint }) => `${mountPoint}/${cluster}` === front.sharedCache),
    storeUnit: STORE.among(parts).find(isOurs)?.unit,
    units: ['nginx.service', failover?.unit, warming && `${warming.unit}.timer`].flatMap((unit) => unit ?? []),
  };
}

function sitesOf(front: Front, origins: readonly AstroOrigin[]): Site[] {
  return [...new Set(front.siteDomains.map((line) => line.split(' ')[0] ?? ''))].map((name) => {
    const values = (lines: readonly string[]): string[] =>
      lines.flatMap((line) => (line.startsWith(`${name} `) ? line.slice(name.length + 1) : []));
    const [, probeName, probePath] = /^http:\/\/([^/]+)(\S+)/.exec(values(front.probes)[0] ?? '') ?? [];
    return {
      name,
      domains: values(front.siteDomains),
      schemes: values(front.siteSchemes),
      certificate: values(front.siteCertificates)[0],
      probeName,
      probePath,
      endpoints: values(front.siteEndpoints).map((value) => {
        const [, address = '', group, tlsName] = /^(\S+)(?: link=(.+)| (.+))?$/.exec(value) ?? [];
        const curlConfig = group && new LinkFolder(front.linkFolder).curlConfig(group);
        return { address, tlsName, curlConfig, origin: origins.find((origin) => origin.address === address) };
      }),
    };
  });
}
