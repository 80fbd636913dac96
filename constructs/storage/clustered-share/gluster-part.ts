import { posix } from 'node:path';
import type { Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { GLUSTER_VOLUME } from '../drivers';
import { KEEP_TRYING, membersOnly } from './units';

export interface GlusterSpec {
  readonly name: string;
  readonly members: readonly string[];
  /** Holds this host's copy. */
  readonly directory: string;
  readonly mountPoint: string;
  readonly reservePercent: number;
  readonly deleteDataOnRemoval: boolean;
}

export const VOLUME_UNIT = 'astro-cluster-volume.service';
const VOLUME = 'astro-cluster';

/** A volume with a full copy on every member, mounted on each. */
export function glusterPart(spec: GlusterSpec): Part {
  const { name, members, directory, mountPoint, reservePercent, deleteDataOnRemoval } = spec;
  return {
    name: `gluster-${name}`,
    software: ['glusterfs'],
    files: [
      { path: '/etc/systemd/system/glusterd.service', content: daemonUnit(spec) },
      { path: `/etc/systemd/system/${VOLUME_UNIT}`, content: mountUnit(spec) },
    ],
    ...GLUSTER_VOLUME.with({
      members,
      directory,
      mountPoint,
      volume: VOLUME,
      unit: VOLUME_UNIT,
      options: Object.entries(volumeOptions(spec)).map((option) => option.join(' ')),
      reservePercent,
      deleteDataOnRemoval,
    }),
    claims: ['port 24007', `mount point ${mountPoint}`],
  };
}

function volumeOptions({ members, reservePercent }: GlusterSpec): Record<string, string | number> {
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
    // Bricks write as root, so they ignore the filesystem's own reserve, and would fill all three disks at once.
    'storage.reserve': reservePercent,
  };
}

/**
 * In place of the package's unit, which starts before network-online.target. A `_netdev` disk is mounted after that,
 * and a drop-in cannot take an ordering away.
 */
function daemonUnit({ members, directory, mountPoint }: GlusterSpec): string {
  return unitFile({
    Unit: {
      Description: 'GlusterFS, for the clustered share',
      Wants: 'network-online.target',
      After: 'network-online.target',
      RequiresMountsFor: [directory, posix.dirname(mountPoint)],
      ...KEEP_TRYING.Unit,
    },
    Service: {
      Type: 'forking',
      PIDFile: '/run/glusterd.pid',
      Environment: 'LOG_LEVEL=INFO',
      EnvironmentFile: '-/etc/default/glusterd',
      // network-online.target does not wait for allow-hotplug, and a brick that starts without its address stays down.
      ExecStartPre: `/bin/sh -c "hostname -I | grep -qwF ${members.map((member) => `-e ${member}`).join(' ')}"`,
      ExecStart: '/usr/sbin/glusterd --pid-file /run/glusterd.pid --log-level $LOG_LEVEL $GLUSTERD_OPTIONS',
      SuccessExitStatus: '15',
      TimeoutSec: '300',
      LimitNOFILE: '65536',
      ...KEEP_TRYING.Service,
      // The bricks are its children, so both the filter and a stop reach them.
      ...membersOnly(members),
    },
    Install: { WantedBy: 'multi-user.target' },
  });
}

/** A service and not a mount unit, because systemd never retries a failed mount. */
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
