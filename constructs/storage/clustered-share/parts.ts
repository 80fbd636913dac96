import type { Host } from '../../deploy/host';
import { sortHosts } from '../../deploy/host-order';
import type { Part } from '../../deploy/part';
import type { SambaSpec } from '../samba-part';
import { ctdbPart } from './ctdb-part';
import { glusterPart, VOLUME_UNIT } from './gluster-part';
import { patternForHosts } from './private-network';
import { type ClusteredShareProps, DEFAULT_RESERVE_PERCENT, DEFAULT_UID } from './props';

/** What each host of a clustered share gets. */
export function clusterParts(samba: SambaSpec, hosts: readonly Host[], props: ClusteredShareProps): Part[] {
  const {
    floatingAddress = '',
    clusterFilesystem,
    uid = DEFAULT_UID,
    reservePercent = DEFAULT_RESERVE_PERCENT,
  } = props;
  // In the order of the visits, so that a host can tell whether it is the last.
  const members = sortHosts(hosts).map((host) => host.clusterAddress);
  const privatePattern = props.privateNetwork ? undefined : patternForHosts(hosts);
  const cluster = { ...samba, members, privatePattern, floatingAddress, uid };
  if (clusterFilesystem !== undefined) return [ctdbPart({ ...cluster, filesystem: clusterFilesystem })];

  const mountPoint = `/srv/astro-cluster/${samba.name}/volume`;
  return [
    glusterPart({ ...cluster, mountPoint, reservePercent }),
    ctdbPart({
      ...cluster,
      directory: mountPoint,
      filesystem: mountPoint,
      filesystemUnit: VOLUME_UNIT,
      // Each host deletes its own copy of the volume instead.
      deleteDataOnRemoval: false,
    }),
  ];
}
