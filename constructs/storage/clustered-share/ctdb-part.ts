import { readFileSync } from 'node:fs';
import type { HostFile, Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { CTDB_SHARE } from '../drivers';
import { GLOBAL_SECTION, renderShareSection, type SambaSpec } from '../samba-part';
import { clusterScript } from '../scripts';
import { KEEP_TRYING, membersOnly } from './units';

/** `directory` is on the cluster filesystem, and holds the lock and the share's own folder. */
export interface CtdbSpec extends SambaSpec {
  readonly members: readonly string[];
  /** What the members' addresses must match. */
  readonly privatePattern?: string;
  readonly floatingAddress: string;
  readonly uid: number;
  /** Where the cluster filesystem is mounted. */
  readonly filesystem: string;
  /** The service that mounts it, if that is ours. */
  readonly filesystemUnit?: string;
}

const STATE = '/var/lib/ctdb/astro-cluster';
const DROP_INS = '/etc/systemd/system/ctdb.service.d';
const EVENTS = '/etc/ctdb/events/legacy/60.astro-cluster';

const TUNABLES = [
  // A silent host is given up after 10 s, not 25.
  'KeepaliveInterval=2',
  'KeepaliveLimit=5',
  'MonitorInterval=5',
  // A host that failed during an outage would otherwise sit out five minutes.
  'RecoveryBanPeriod=30',
  // Every move of the address breaks the clients' connections.
  'NoIPFailback=1',
];

const SAMBA_GLOBALS = [
  ...GLOBAL_SECTION,
  '  clustering = yes',
  // The same on every host, since the accounts belong to this name.
  '  netbios name = ASTRO-CLUSTER',
  // Multichannel would lead clients to a host's own address, which does not fail over.
  '  server multi channel support = no',
  // Samba identifies a locked file by its device number, which differs between hosts. The fsid does not.
  '  fileid:algorithm = fsid',
  '',
];

const lines = (entries: readonly string[]): string => entries.map((entry) => `${entry}\n`).join('');

/** Samba under CTDB, which keeps its accounts and locks the same on all members and moves the floating address. */
export function ctdbPart(spec: CtdbSpec): Part {
  const { name, shareName, account, uid, members, floatingAddress, filesystem, directory, password } = spec;
  const files = `${directory}/files`;
  const lock = `${directory}/astro-cluster.lock`;
  const daemonFiles: HostFile[] = [
    { path: '/etc/ctdb/ctdb.conf', content: ctdbConf(lock) },
    { path: '/etc/ctdb/ctdb.tunables', content: lines(TUNABLES) },
    { path: '/etc/ctdb/nodes', content: lines(members) },
    { path: `${DROP_INS}/astro-cluster.conf`, content: daemonDropIn(spec, files) },
  ];
  return {
    name: `ctdb-${name}`,
    software: ['samba', 'ctdb'],
    files: [
      ...daemonFiles,
      { path: `${DROP_INS}/astro-cluster-clients.conf`, content: clientsDropIn(spec) },
      { path: `${EVENTS}.script`, content: readFileSync(clusterScript('ctdb-events.sh'), 'utf8'), mode: '0755' },
      { path: `${EVENTS}.options`, content: lines([`FILES=${files}`, `JOINED=${STATE}/joined`]) },
      {
        path: '/etc/samba/smb.conf',
        content: lines(SAMBA_GLOBALS) + renderShareSection({ ...spec, directory: files }, 'fileid'),
      },
    ],
    ...CTDB_SHARE.with({
      members,
      privatePattern: spec.privatePattern,
      floatingAddress,
      shareName,
      account,
      uid,
      filesystem,
      ownFilesystem: spec.filesystemUnit !== undefined,
      directory,
      files,
      lock,
      state: STATE,
      daemonFiles: daemonFiles.map(({ path }) => path),
      deleteDataOnRemoval: spec.deleteDataOnRemoval,
    }),
    secrets: { password },
    claims: ['port 4379', `share ${shareName.toLowerCase()}`, `floating address ${floatingAddress}`],
  };
}

function ctdbConf(lock: string): string {
  return `[logging]
  location = syslog
[cluster]
  cluster lock = ${lock}
[database]
  volatile database directory = ${STATE}/volatile
  persistent database directory = ${STATE}/persistent
  state database directory = ${STATE}/state
[legacy]
  # CTDB exits where real-time priority is denied, as in containers.
  realtime scheduling = false
`;
}

function daemonDropIn({ members, floatingAddress, filesystem, filesystemUnit }: CtdbSpec, files: string): string {
  return unitFile({
    // Samba's open files become invalid when the filesystem is mounted again, so CTDB restarts with it.
    Unit: { ...KEEP_TRYING.Unit, After: filesystemUnit ?? 'remote-fs.target', PartOf: filesystemUnit },
    Service: {
      // The last host of the first deploy makes the folder. Until then this fails, and the other hosts keep retrying.
      ExecStartPre: [`/bin/mountpoint --quiet ${filesystem}`, `/usr/bin/test -d ${files}`],
      // Drops the floating address after a crash.
      ExecStopPost: `-/bin/ip -4 address flush to ${floatingAddress}/32`,
      ...KEEP_TRYING.Service,
      ...membersOnly(members),
    },
  });
}

/**
 * Lets CTDB reach the clients, to reset their connections when the address moves. Otherwise they would hang for
 * minutes. It is a separate drop-in, because systemd applies a changed filter without restarting CTDB.
 */
function clientsDropIn({ floatingAddress, clientAddresses }: CtdbSpec): string {
  return unitFile({ Service: { IPAddressAllow: [floatingAddress, ...clientAddresses] } });
}
