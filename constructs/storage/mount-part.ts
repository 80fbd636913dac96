import { createHash } from 'node:crypto';
import { Duration } from '../core/duration';
import type { Part } from '../remote/part';
import { unitFile } from '../systemd/unit-file';
import type { SmbCredentials } from './credentials';
import { MOUNT } from './drivers';
import { formatFstabEntry } from './fstab';
import { mountLogin } from './mount-login';
import { unitStem } from './mount-point';
import { isMountedByUsers } from './options/by-users';
import type { FileSystemType } from './options/check';
import { renderOptions } from './options/render';
import type { MountOptions } from './options/table';

export interface MountSpec {
  readonly name: string;
  readonly source: string;
  readonly mountPoint: string;
  readonly type: FileSystemType;
  readonly credentials: SmbCredentials;
  readonly options: MountOptions;
  readonly localUser: string | number;
  readonly closeParent: boolean;
}

const DEFAULT_MOUNT_TIMEOUT = Duration.seconds(30);

const UNIT_DROP_IN = unitFile({
  // By default, five failed attempts in a row end the automount for good.
  Unit: { StartLimitIntervalSec: '0' },
  // Open files must not hold up a shutdown.
  Mount: { LazyUnmount: 'yes' },
});

export function mountPart(spec: MountSpec): Part {
  const { source, mountPoint, type, credentials, localUser, closeParent } = spec;
  // A mount that moves is a new part, so that the old one stays until its users have moved too.
  const name = `mount-${spec.name}-${createHash('sha256').update(mountPoint).digest('hex').slice(0, 6)}`;
  const unit = unitStem(mountPoint);
  const mountedByUsers = isMountedByUsers(spec.options);
  const login = mountLogin(credentials, name, mountedByUsers ? String(localUser) : undefined);
  const { kerberosFiles = [] } = login;
  const ownFiles = login.files.map(({ path }) => path);
  const timeout = spec.options['x-systemd.mount-timeout'] ?? DEFAULT_MOUNT_TIMEOUT;
  const options = [
    ...login.options,
    ...renderOptions({
      ...spec.options,
      sec: spec.options.sec ?? (login.kerberosFiles && 'krb5i'),
      nosharesock: true,
      // Linux 6.1.176 crashes where an unmount meets a deferred close that waits for the server.
      closetimeo: spec.options.closetimeo ?? Duration.seconds(0),
      'x-systemd.automount': mountedByUsers ? undefined : true,
      'x-systemd.mount-timeout': timeout,
    }),
  ];
  const fstabOptions = [...ownFiles.map((path) => `credentials=${path}`), ...options, `x-astro-cluster=${name}`];

  return {
    name,
    software: login.kerberosFiles ? ['cifs', 'kerberos'] : ['cifs'],
    files: [
      ...login.files,
      ...kerberosFiles,
      { path: `/etc/systemd/system/${unit}.mount.d/astro-cluster.conf`, content: UNIT_DROP_IN },
    ],
    ...MOUNT.with({
      fstabEntry: formatFstabEntry({ source, mountPoint, type, options: fstabOptions }),
      source,
      mountPoint,
      type,
      options: options.join(','),
      unit,
      ownCredentials: ownFiles,
      foreignCredentials: 'file' in credentials ? credentials.file : undefined,
      kerberosFiles: kerberosFiles.map(({ path }) => path),
      foreignKeytab: 'keytabFile' in credentials ? credentials.keytabFile : undefined,
      mountedByUsers,
      passwords: Object.keys(login.secrets),
      localUser,
      closeParent,
      proof: spec.options.ro || spec.options.snapshot || spec.options.nodelete ? 'read' : 'write',
      // A deploy stays bounded even where the mount has no limit.
      mountSeconds: timeout.seconds || DEFAULT_MOUNT_TIMEOUT.seconds,
      idleSeconds: spec.options['x-systemd.idle-timeout']?.seconds ?? 0,
    }),
    secrets: login.secrets,
    claims: [`mount point ${mountPoint}`],
  };
}
