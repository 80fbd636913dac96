import type { Flow } from '../../network/flow';
import type { Host } from '../../deploy/host';
import { SMB_PORT } from '../smb-share';
import type { ClusteredShareProps } from './props';

/** What the hosts of a clustered share need of each other. */
export function memberFlows(members: readonly Host[], { clusterFilesystem }: ClusteredShareProps): Flow[] {
  const flow = (purpose: string, port: Flow['port']): Flow => ({
    purpose,
    from: members,
    to: members,
    port,
    proof: 'unfiltered',
  });
  const gluster = [flow('GlusterFS', 24_007), flow("GlusterFS's bricks", '49152:60999')];
  return [flow('the share', SMB_PORT), flow('CTDB', 4379), ...(clusterFilesystem === undefined ? gluster : [])];
}
