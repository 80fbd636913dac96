import { type AstroOrigin, type Cluster, originsOf, type WebNode } from '../cluster/inventory';
import type { Scene } from '../cluster/operation';
import type { DeployedPart } from '../cluster/state';

/** A host in all its roles. */
export interface Machine {
  readonly name: string;
  readonly roles: readonly string[];
  readonly settled: boolean;
  readonly behind: boolean;
  readonly nodes: readonly { readonly cluster: Cluster; readonly node: WebNode }[];
  readonly origins: readonly AstroOrigin[];

  /** Also those that no cluster uses. */
  readonly mounts: readonly DeployedPart[];

  /** Those that must always run, less the origins'. */
  readonly units: readonly string[];
}

const MOUNT_DRIVER = 'cifs-mount.sh';
const UNITS_BY_DRIVER: Readonly<Record<string, string>> = { 'samba-share.sh': 'smbd.service' };

export function machinesOf({ hosts, clusters }: Scene): Machine[] {
  return [...new Set(hosts.map(({ name }) => name))].map((name) => {
    const visits = hosts.filter((host) => host.name === name);
    const parts = visits.flatMap((visit) => visit.parts);
    const nodes = clusters.flatMap((cluster) =>
      cluster.nodes.flatMap((node) => (node.name === name ? { cluster, node } : [])),
    );
    const units = [
      ...nodes.flatMap(({ node }) => node.units),
      ...parts.flatMap(({ driver }) => UNITS_BY_DRIVER[driver] ?? []),
    ];
    return {
      name,
      roles: visits.map(({ role }) => role),
      settled: visits.every(({ settled }) => settled),
      behind: visits.some(({ behind }) => behind),
      nodes,
      origins: originsOf(visits),
      mounts: parts.filter(({ driver }) => driver === MOUNT_DRIVER),
      units: [...new Set(units)],
    };
  });
}
