import { MOUNT, SAMBA_SHARE, SESSION_MEMBER } from '../../../constructs/internal';
import { type AstroOrigin, type Cluster, type Mount, originsOf, type WebNode } from '../../stack/inventory';
import type { Target } from '../operation';

/** A host in all its roles. */
export interface Machine {
  readonly name: string;
  readonly stack: string;
  readonly roles: readonly string[];

  /** The roles that the state says were deployed to this very machine. */
  readonly deployedRoles: readonly string[];
  readonly settled: boolean;
  readonly behind: boolean;
  readonly nodes: readonly { readonly cluster: Cluster; readonly node: WebNode }[];
  readonly origins: readonly AstroOrigin[];

  /** All its mounts, also those that no cluster uses. */
  readonly mounts: readonly Mount[];

  /** The units that must always run, except those of origins. */
  readonly units: readonly string[];
}

export function machinesOf({ hosts, clusters }: Target): Machine[] {
  return [...new Set(hosts.map(({ name }) => name))].map((name) => {
    const visits = hosts.filter((host) => host.name === name);
    const parts = visits.flatMap((visit) => visit.parts);
    const nodes = clusters.flatMap((cluster) =>
      cluster.nodes.flatMap((node) => (node.name === name ? { cluster, node } : [])),
    );
    const units = [
      ...nodes.flatMap(({ node }) => node.units),
      ...SAMBA_SHARE.among(parts).map(() => 'smbd.service'),
      ...SESSION_MEMBER.among(parts).flatMap(({ unit }) => [`${unit}.service`, `${unit}-proxy.service`]),
    ];
    return {
      name,
      stack: visits[0]?.connection.ASTRO_CLUSTER_SCOPE?.split('.')[0] ?? '',
      roles: visits.map(({ role }) => role),
      deployedRoles: visits.flatMap(({ role, settled, behind, triggers, connection }) =>
        settled && !behind && triggers.machine === connection.ASTRO_CLUSTER_MACHINE ? role : [],
      ),
      settled: visits.every(({ settled }) => settled),
      behind: visits.some(({ behind }) => behind),
      nodes,
      origins: originsOf(visits),
      mounts: MOUNT.among(parts),
      units: [...new Set(units)],
    };
  });
}
