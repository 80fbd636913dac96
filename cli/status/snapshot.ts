import type { HostError } from '../hosts/fleet';
import { type Cluster, type Mount, originsOf, type WebNode } from '../stack/inventory';
import type { Target } from '../hosts/operation';
import type { Session } from '../hosts/session';
import type { Finding } from '../doctor/finding';
import { type Cause, causesOf, readCause, rollbackNote } from '../hosts/readings/causes';
import { type Machine, machinesOf } from '../hosts/readings/machines';
import { type PoolStatus, poolStatuses, readStores, type StoreView } from '../hosts/readings/pools';
import {
  type CertificateLife,
  type NodeRoles,
  readCertificates,
  readMount,
  readNumber,
  readOrigin,
  readRoles,
  readServices,
  readTraffic,
  type Service,
} from '../hosts/readings/readings';
import { type CrawlStatus, crawlStatuses } from './crawls';
import {
  type CacheStatus,
  logOf,
  type NodeProgress,
  type Progress,
  readCacheStatus,
  readNodeProgress,
  readOriginProgress,
  type SiteStatus,
  siteStatuses,
} from './publishing';

export interface MountStatus {
  readonly source: string;
  readonly mountPoint: string;

  /** `idle` is an automount that nothing has used, or that cannot mount. */
  readonly state: 'mounted' | 'silent' | 'idle' | 'unmounted';
  readonly freeBytes?: number;
  readonly reconnects: number;
}

export interface HostStatus {
  readonly host: string;
  readonly roles: readonly string[];

  /** Whether the last deploy skipped it. */
  readonly behind: boolean;
  readonly error?: string;
  readonly services: readonly Service[];
  readonly mounts: readonly MountStatus[];
  readonly releases: readonly {
    readonly origin: string;
    readonly release?: string;
    readonly rolledBackFrom?: string;
  }[];
}

export interface NodeStatus extends NodeRoles {
  readonly host: string;
  readonly requests: number;
  readonly hits: number;
  readonly cacheBytes?: number;
  readonly sharedCacheBytes?: number;
  readonly certificates: readonly CertificateLife[];
}

export interface ClusterStatus {
  readonly name: string;
  readonly mode: string;

  /** The nodes that run the store, which should be one. Missing in a mode that has none. */
  readonly store?: readonly string[];
  readonly floatingAddresses: readonly { readonly address: string; readonly holders: readonly string[] }[];

  /** From 0 to 1, over visitors' recent requests. Missing if there were none. */
  readonly hitRatio?: number;

  /** The sites that have an AstroOrigin. */
  readonly sites: readonly SiteStatus[];

  /** Of the sites that are crawled. */
  readonly crawls: readonly CrawlStatus[];
  readonly nodes: readonly NodeStatus[];
}

export interface Snapshot {
  /** What explains the rest, such as a wiped host or a rollback. */
  readonly causes: readonly Finding[];
  readonly hosts: readonly HostStatus[];

  /** The origins that have several hosts. */
  readonly pools: readonly PoolStatus[];
  readonly clusters: readonly ClusterStatus[];
}

interface Reading {
  readonly cause?: Cause;
  readonly host: HostStatus;
  readonly nodes: ReadonlyMap<Cluster, NodeStatus>;
  readonly followed: ReadonlyMap<Cluster, NodeProgress>;
  readonly caches: ReadonlyMap<Cluster, CacheStatus>;
  readonly stores: readonly StoreView[];
  readonly published: readonly (readonly [origin: string, Progress])[];
}

export async function takeSnapshot(target: Target): Promise<Snapshot> {
  const machines = machinesOf(target);
  const { results, errors } = await target.fleet.visit(machines, async (session, machine) => {
    const cause = await readCause(session, target, machine);
    const nothing = { units: [], origins: [], mounts: [], nodes: [] };
    return { cause, ...(await readMachine(session, cause === 'host-blank' ? { ...machine, ...nothing } : machine)) };
  });
  const readings = [...results.values()];
  const rollbacks = readings.flatMap(({ host: { host, releases } }) =>
    releases.flatMap(({ origin, release = '', rolledBackFrom }) =>
      rolledBackFrom ? rollbackNote(host, origin, rolledBackFrom, release) : [],
    ),
  );
  return {
    causes: [
      ...causesOf(target, machines, new Map([...results].map(([machine, { cause }]) => [machine, cause]))),
      ...rollbacks,
    ],
    hosts: machines.map((machine) => results.get(machine)?.host ?? unreached(machine, errors)),
    pools: poolStatuses(
      originsOf(target.hosts),
      readings.flatMap(({ caches }) => [...caches.values()].map(({ replicas }) => replicas)),
      readings.flatMap(({ stores }) => stores),
    ),
    clusters: target.clusters.map((cluster) => summarize(cluster, readings)),
  };
}

function unreached({ name, roles, behind }: Machine, errors: readonly HostError[]): HostStatus {
  const { error } = errors.find(({ host }) => host === name) ?? {};
  return { host: name, roles, behind, error, services: [], mounts: [], releases: [] };
}

async function readMachine(session: Session, machine: Machine): Promise<Reading> {
  const [services, origins, mounts] = await Promise.all([
    readServices(session, machine.units),
    Promise.all(machine.origins.map(async (origin) => ({ origin: origin.id, ...(await readOrigin(session, origin)) }))),
    Promise.all(machine.mounts.map((mount) => readMountStatus(session, mount))),
  ]);
  const published = await Promise.all(
    machine.origins.map(async (origin) => [logOf(origin), await readOriginProgress(session, origin)] as const),
  );
  const [nodes, followed] = [new Map<Cluster, NodeStatus>(), new Map<Cluster, NodeProgress>()];
  const caches = new Map<Cluster, CacheStatus>();
  for (const { cluster, node } of machine.nodes) {
    const share = mounts.find(({ mountPoint }) => mountPoint === node.mount?.mountPoint);
    nodes.set(cluster, await readNode(session, cluster, node, share?.state === 'mounted'));
    const cache = await readCacheStatus(session, cluster);
    caches.set(cluster, cache);
    followed.set(cluster, await readNodeProgress(session, cluster, cache));
  }
  const host = {
    host: machine.name,
    roles: machine.roles,
    behind: machine.behind,
    services: [...services, ...origins.flatMap((origin) => origin.services)],
    mounts,
    releases: origins.map(({ origin, release, rolledBackFrom }) => ({ origin, release, rolledBackFrom })),
  };
  return { host, nodes, followed, caches, published, stores: await readStores(session, machine.origins) };
}

async function readMountStatus(session: Session, mount: Mount): Promise<MountStatus> {
  const { isSmb, hasAutomount, reconnects } = await readMount(session, mount);
  const { source, mountPoint } = mount;
  const freeBytes = isSmb ? await readNumber(session, 'free_bytes', mountPoint) : undefined;
  const ifMounted = freeBytes === undefined ? 'silent' : 'mounted';
  const state = isSmb ? ifMounted : hasAutomount ? 'idle' : 'unmounted';
  return { source, mountPoint, state, freeBytes, reconnects };
}

async function readNode(session: Session, cluster: Cluster, node: WebNode, hasShare: boolean): Promise<NodeStatus> {
  const { layout, mode } = cluster;
  const roles = await readRoles(session, cluster, node);
  const { requests, hits } = await readTraffic(session, cluster);
  const measuresShare = hasShare && (mode === 'shared' ? node === cluster.nodes[0] : roles.runsStore);
  return {
    host: node.name,
    ...roles,
    requests,
    hits,
    cacheBytes: mode === 'shared' ? undefined : await readNumber(session, 'used_bytes', layout.localCache),
    sharedCacheBytes: measuresShare ? await readNumber(session, 'used_bytes', layout.sharedCache) : undefined,
    certificates: await readCertificates(session, cluster, node),
  };
}

function summarize(cluster: Cluster, readings: readonly Reading[]): ClusterStatus {
  const { name, mode, floatingAddresses } = cluster;
  const nodes = readings.flatMap((reading) => reading.nodes.get(cluster) ?? []);
  const followed = readings.flatMap(({ host, followed }) =>
    [followed.get(cluster) ?? []].flat().map((progress) => [host.host, progress] as const),
  );
  const where = (test: (node: NodeStatus) => boolean): string[] => nodes.filter(test).map(({ host }) => host);
  const total = (field: 'hits' | 'requests'): number => nodes.reduce((sum, node) => sum + node[field], 0);
  return {
    name,
    mode,
    store: mode === 'tiered' ? where(({ runsStore }) => runsStore) : undefined,
    floatingAddresses: floatingAddresses.map((address) => ({
      address,
      holders: where(({ addresses }) => addresses.includes(address)),
    })),
    hitRatio: total('requests') > 0 ? total('hits') / total('requests') : undefined,
    sites: siteStatuses(cluster, new Map(readings.flatMap(({ published }) => published)), new Map(followed)),
    crawls: crawlStatuses(readings.map(({ host, caches }) => [host.host, caches.get(cluster)?.crawls ?? {}])),
    nodes,
  };
}
