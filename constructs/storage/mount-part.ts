import { createHash } from 'node:crypto';
import { Duration } from '../core/duration';
import type { Part } from '../deploy/part';
import { unitFile } from '../systemd/unit-file';
import type { SmbCredentials } from './credentials';
import { MOUNT } from './drivers';
import { formatFstabEntry } from './fstab';
import { asksForKerberos } from './kerberos-credentials';
import { loginGuard, type LoginRetries, sessionTagOf } from './login-guard';
import { mountLogin } from './mount-login';
import { unitStem } from './mount-point';
import { isMountedByUsers } from './options/by-users';
import type { FileSystemType } from './options/check';
import { renderOptions } from './options/render';
import type { MountOptions } from './options/table';
import { SMB_PORT } from './smb-share';

export interface MountSpec {
  readonly name: string;
  readonly source: string;
  readonly mountPoint: string;
  readonly type: FileSystemType;
  readonly credentials: SmbCredentials;
  readonly options: MountOptions;
  readonly localUser: string | number;
  readonly closeParent: boolean;
  readonly asciiNamesOnly: boolean;
  readonly retries: LoginRetries;
}

const DEFAULT_MOUNT_TIMEOUT = Duration.seconds(30);

export function mountPart(spec: MountSpec): Part {
  const { source, mountPoint, type, credentials, localUser, closeParent, asciiNamesOnly, retries } = spec;
  // A mount that moves is a new part, so that the old one stays until its users have moved too.
  const name = `mount-${spec.name}-${createHash('sha256').update(mountPoint).digest('hex').slice(0, 6)}`;
  const unit = unitStem(mountPoint);
  const mountedByUsers = isMountedByUsers(spec.options);
  const login = mountLogin(credentials, name, mountedByUsers ? String(localUser) : undefined);
  const { kerberosFiles = [] } = login;
  const ownFiles = login.files.map(({ path }) => path);
  const timeout = spec.options['x-systemd.mount-timeout'] ?? DEFAULT_MOUNT_TIMEOUT;
  const usesPassword = ('password' in credentials || 'file' in credentials) && !asksForKerberos(spec.options);
  const sessionTag = usesPassword ? (spec.options.cruid ?? sessionTagOf(mountPoint)) : undefined;
  const foreignCredentials = 'file' in credentials ? credentials.file : undefined;
  const guard = loginGuard({
    partName: name,
    mountPoint,
    port: spec.options.port ?? SMB_PORT,
    retries,
    sessionTag,
    lastCredentials: foreignCredentials ?? ownFiles.at(-1),
  });
  const dropIn = unitFile({
    // By default, five failed attempts in a row end the automount for good.
    Unit: { StartLimitIntervalSec: '0', ...guard.mountConditions },
    // Open files must not hold up a shutdown.
    Mount: { LazyUnmount: 'yes' },
  });
  const options = [
    ...login.options,
    ...renderOptions({
      ...spec.options,
      sec: spec.options.sec ?? (login.kerberosFiles && 'krb5i'),
      cruid: sessionTag ?? spec.options.cruid,
      // Without this option the kernel also uses UTF-8, but silently falls back to Latin-1 if it lacks the module.
      iocharset: spec.options.iocharset ?? 'utf8',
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
      ...guard.files,
      { path: `/etc/systemd/system/${unit}.mount.d/astro-cluster.conf`, content: dropIn },
    ],
    ...MOUNT.with({
      fstabEntry: formatFstabEntry({ source, mountPoint, type, options: fstabOptions }),
      source,
      mountPoint,
      type,
      options: options.join(','),
      unit,
      ownCredentials: ownFiles,
      foreignCredentials,
      kerberosFiles: kerberosFiles.map(({ path }) => path),
      foreignKeytab: 'keytabFile' in credentials ? credentials.keytabFile : undefined,
      mountedByUsers,
      passwords: Object.keys(login.secrets),
      localUser,
      closeParent,
      asciiNamesOnly,
      guardUnit: guard.unit,
      guardFolder: guard.runFolder,
      proof: spec.options.ro || spec.options.snapshot || spec.options.nodelete ? 'read' : 'write',
      // A deploy stays bounded even where the mount has no limit.
      mountSeconds: timeout.seconds || DEFAULT_MOUNT_TIMEOUT.seconds,
      idleSeconds: spec.options['x-systemd.idle-timeout']?.seconds ?? 0,
    }),
    secrets: login.secrets,
    claims: [`mount point ${mountPoint}`],
  };
}
