// The web clusters and origins of a stack, read back from the settings of its parts.
import { socketAddress } from '../../constructs/core/addresses';
import { ORIGIN_DRIVER } from '../../constructs/origin/driver';
import { type Layout, layoutOnHost } from '../../constructs/web/config/layout';
import type { CacheMode } from '../../constructs/web/config/model';
import { DRIVERS } from '../../constructs/web/parts/names';
import type { DeployedHost, DeployedPart } from './state';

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
  readonly front: DeployedPart;

  /** The mount that has the cluster's share. */
  readonly mount?: DeployedPart;
  readonly storeUnit?: string;

  /** Those that must always run. */
  readonly units: readonly string[];
}

export interface Site {
  readonly name: string;
  readonly domains: readonly string[];
  readonly schemes: readonly string[];
  readonly endpoints: readonly SiteEndpoint[];

  /** What a deploy asks for. The name leads to this site even where it has only wildcards. */
  readonly probeName?: string;
  readonly probePath?: string;

  /** The path of its chain on the nodes. */
  readonly certificate?: string;
}

export interface SiteEndpoint {
  /** With the port. */
  readonly address: string;
  readonly tlsName?: string;

  /** Set where this stack runs it. */
  readonly origin?: AstroOrigin;
}

export interface AstroOrigin {
  readonly id: string;
  readonly name: string;
  readonly host: string;
  readonly unit: string;
  readonly address: string;
  readonly startTimeoutMs: number;
}

export function setting(part: DeployedPart | undefined, name: string): string {
  return part?.settings[name]?.[0] ?? '';
}

export function originsOf(hosts: readonly DeployedHost[]): AstroOrigin[] {
  return hosts.flatMap((host) =>
    host.parts
      .filter(({ driver }) => driver === ORIGIN_DRIVER)
      .map((part) => ({
        id: setting(part, 'id'),
        name: setting(part, 'name'),
        host: host.name,
        unit: `${part.name}.service`,
        address: socketAddress(host.clusterAddress, Number(setting(part, 'port'))),
        startTimeoutMs: Number(setting(part, 'start_timeout')) * 1000,
      })),
  );
}

export function clustersOf(hosts: readonly DeployedHost[]): Cluster[] {
  const fronts = hosts.flatMap(({ parts }) => parts.filter(({ driver }) => driver === DRIVERS.front));
  // After a deploy that stopped halfway, the first node has the newest settings.
  const firsts = new Map(fronts.toReversed().map((front) => [setting(front, 'cluster'), front]));
  return [...firsts].sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, front]) => clusterOf(hosts, name, front));
}

function clusterOf(hosts: readonly DeployedHost[], name: string, front: DeployedPart): Cluster {
  const floating = hosts.flatMap((host) => partOf(host, name, DRIVERS.failover)?.settings.floatingAddresses ?? []);
  const warming = hosts.map((host) => partOf(host, name, DRIVERS.warming)).find(Boolean);
  return {
    name,
    mode: setting(front, 'mode') as CacheMode,
    layout: layoutOnHost(name, setting(front, 'sharedCache')),
    nodes: hosts.flatMap((host) => nodeOf(host, name) ?? []),
    sites: sitesOf(front, originsOf(hosts)),
    trackingParameters: front.settings.trackingParameters ?? [],
    floatingAddresses: [...new Set(floating)],
    warmedSites: warming?.settings.origins && (warming.settings.warmedSites ?? []),
  };
}

export function partOf(host: DeployedHost, cluster: string, driver: string): DeployedPart | undefined {
  return host.parts.find((part) => part.driver === driver && setting(part, 'cluster') === cluster);
}

function nodeOf(host: DeployedHost, cluster: string): WebNode | undefined {
  const front = partOf(host, cluster, DRIVERS.front);
  if (!front) return undefined;
  const unitOf = (driver: string): string => setting(partOf(host, cluster, driver), 'unit');
  const warming = unitOf(DRIVERS.warming);
  return {
    name: host.name,
    front,
    mount: host.parts.find((part) => `${setting(part, 'mountPoint')}/${cluster}` === setting(front, 'sharedCache')),
    storeUnit: unitOf(DRIVERS.store) || undefined,
    units: ['nginx.service', unitOf(DRIVERS.failover), warming && `${warming}.timer`].filter(Boolean),
  };
}

function sitesOf({ settings }: DeployedPart, origins: readonly AstroOrigin[]): Site[] {
  const rows = (key: string): string[][] => (settings[key] ?? []).map((line) => line.split(' '));
  return [...new Set(rows('siteDomains').map(([name = '']) => name))].map((name) => {
    const values = (key: string): string[] =>
      rows(key).flatMap(([site, ...words]) => (site === name ? words.join(' ') : []));
    const [, probeName, probePath] = /^http:\/\/([^/]+)(\S+)/.exec(values('probes')[0] ?? '') ?? [];
    return {
      name,
      domains: values('siteDomains'),
      schemes: values('siteSchemes'),
      certificate: values('siteCertificates')[0],
      probeName,
      probePath,
      endpoints: values('siteEndpoints').map((value) => {
        const [address = '', tlsName] = value.split(' ');
        return { address, tlsName, origin: origins.find((origin) => origin.address === address) };
      }),
    };
  });
}
