import type { Part } from '../../remote/part';
import { unitFile } from '../../systemd/unit-file';
import { clusterScript, script } from '../scripts';
import { KEEP_TRYING, membersOnly } from './units';

export interface GlusterSpec {
  readonly name: string;
  readonly members: readonly string[];
  /** Holds this host's copy. */
  readonly directory: string;
  readonly mountPoint: string;
  readonly deleteDataOnRemoval: boolean;
}

export const VOLUME_UNIT = 'astro-cluster-volume.service';
const VOLUME = 'astro-cluster';

/** A volume with a full copy on every member, mounted on each. */
export function glusterPart(spec: GlusterSpec): Part {
  const { name, members, directory, mountPoint, deleteDataOnRemoval } = spec;
  return {
    name: `gluster-${name}`,
    driver: clusterScript('gluster-volume.sh'),
    libraries: [
      script('bounded.sh'),
      ...['cluster-members.sh', 'gluster-pool.sh', 'gluster-rebuild.sh'].map(clusterScript),
    ],
    software: ['glusterfs'],
    files: [
      { path: '/etc/systemd/system/glusterd.service.d/astro-cluster.conf', content: daemonDropIn(spec) },
      { path: `/etc/systemd/system/${VOLUME_UNIT}`, content: mountUnit(spec) },
    ],
    settings: {
      members,
      directory,
      mountPoint,
      volume: VOLUME,
      unit: VOLUME_UNIT,
      options: Object.entries(volumeOptions(members)).map((option) => option.join(' ')),
      deleteDataOnRemoval,
    },
    claims: ['port 24007', `mount point ${mountPoint}`],
  };
}

function volumeOptions(members: readonly string[]): Record<string, string | number> {
  return {
    'auth.allow': [...members, '127.0.0.1'].join(','),
    // Two copies must agree, so a host that is cut off cannot write.
    'cluster.quorum-type': 'auto',
    // All access stalls for this long when a host dies. The default is 42 s.
    'network.ping-timeout': 10,
    // A dead host keeps CTDB's lock until the others give its connections up.
    'server.tcp-user-timeout': 10,
    'server.keepalive-time': 4,
    'server.keepalive-interval': 2,
    'server.keepalive-count': 3,
    // What Samba has acknowledged must not be in one host's memory alone.
    'performance.write-behind': 'off',
  };
}

function daemonDropIn({ members, directory }: GlusterSpec): string {
  return unitFile({
    Unit: { ...KEEP_TRYING.Unit, RequiresMountsFor: directory },
    // The bricks are its children, so both the filter and a stop reach them.
    Service: { ...KEEP_TRYING.Service, ...membersOnly(members), KillMode: 'control-group' },
  });
}

/** A service, since systemd does not try a mount unit again. */
function mountUnit({ mountPoint }: GlusterSpec): string {
  return unitFile({
    Unit: { Description: "The clustered share's GlusterFS volume", After: 'glusterd.service', ...KEEP_TRYING.Unit },
    Service: {
      ExecStart: `/usr/sbin/glusterfs --no-daemon --volfile-server=127.0.0.1 --volfile-id=${VOLUME} ${mountPoint}`,
      ExecStopPost: `-/bin/umount --lazy --quiet ${mountPoint}`,
      SuccessExitStatus: '15',
      ...KEEP_TRYING.Service,
    },
    Install: { WantedBy: 'multi-user.target' },
  });
}
