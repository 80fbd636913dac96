import { Driver } from '../deploy/driver';
import { clusterScript, storageScript } from './scripts';

const fate = (isDeleted: boolean): string => (isDeleted ? 'DELETES' : 'keeps');

export const MOUNT = new Driver({
  script: storageScript('cifs-mount.sh'),
  libraries: [
    'shared-file.sh',
    'password.sh',
    'bounded.sh',
    'system.sh',
    'mount-kernel.sh',
    'mount-table.sh',
    'mount-point.sh',
    'mount-errors.sh',
    'mount-proof.sh',
    'mount-kerberos.sh',
    'mount-by-users.sh',
    'mount-guard.sh',
  ].map(storageScript),
  settings: {
    fstabEntry: 'value',
    source: 'value',
    mountPoint: 'value',
    type: 'value',
    options: 'value',
    unit: 'value',
    ownCredentials: 'list',
    foreignCredentials: 'value?',
    kerberosFiles: 'list',
    foreignKeytab: 'value?',
    mountedByUsers: 'flag',
    passwords: 'list',
    localUser: 'value',
    closeParent: 'flag',
    asciiNamesOnly: 'flag',
    guardUnit: 'value',
    guardFolder: 'value',
    proof: 'value',
    mountSeconds: 'value',
    idleSeconds: 'value',
  },
  change: ({ mountPoint }) => `remounts ${mountPoint}`,
  removal: ({ mountPoint }) => `unmounts ${mountPoint}`,
});

export const SAMBA_SHARE = new Driver({
  script: storageScript('samba-share.sh'),
  libraries: [
    'shared-file.sh',
    'password.sh',
    'system.sh',
    'smb-conf.sh',
    'samba-server.sh',
    'samba-takeover.sh',
    'samba-refusals.sh',
    'samba-directory.sh',
  ].map(storageScript),
  settings: {
    config: 'value',
    shareName: 'value',
    directory: 'value',
    account: 'value',
    deleteDataOnRemoval: 'flag',
    globals: 'list',
    clients: 'list',
    dialects: 'list',
    needsEncryption: 'flag',
  },
  change: () => 'reloads Samba',
  removal: ({ directory, deleteDataOnRemoval }) =>
    `ends the share and ${fate(deleteDataOnRemoval)} the files in ${directory}`,
});

export const CTDB_SHARE = new Driver({
  script: clusterScript('ctdb-share.sh'),
  libraries: [
    ...['bounded.sh', 'password.sh', 'system.sh', 'smb-conf.sh', 'samba-server.sh', 'samba-directory.sh'].map(
      storageScript,
    ),
    ...['cluster-members.sh', 'ctdb-node.sh', 'ctdb-refusals.sh', 'ctdb-releases.sh'].map(clusterScript),
  ],
  settings: {
    members: 'list',
    privatePattern: 'value?',
    floatingAddress: 'value',
    shareName: 'value',
    account: 'value',
    uid: 'value',
    filesystem: 'value',
    ownFilesystem: 'flag',
    directory: 'value',
    files: 'value',
    lock: 'value',
    state: 'value',
    daemonFiles: 'list',
    deleteDataOnRemoval: 'flag',
  },
  change: () => 'reloads Samba, and restarts CTDB if its settings change',
  removal: ({ deleteDataOnRemoval }) => `stops CTDB and ${fate(deleteDataOnRemoval)} the share's files`,
});

export const GLUSTER_VOLUME = new Driver({
  script: clusterScript('gluster-volume.sh'),
  libraries: [
    ...['bounded.sh', 'system.sh'].map(storageScript),
    ...['cluster-members.sh', 'gluster-pool.sh', 'gluster-rebuild.sh'].map(clusterScript),
  ],
  settings: {
    members: 'list',
    directory: 'value',
    mountPoint: 'value',
    volume: 'value',
    unit: 'value',
    options: 'list',
    reservePercent: 'value',
    deleteDataOnRemoval: 'flag',
  },
  change: () => 'remounts the GlusterFS volume if its unit changes',
  removal: ({ deleteDataOnRemoval }) => `stops GlusterFS and ${fate(deleteDataOnRemoval)} its brick`,
});
