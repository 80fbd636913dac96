import { posix } from 'node:path';
import { Construct } from 'constructs';
import { warn } from '../core/cdktf';
import { nameOnHost } from '../core/names';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import { networkParts } from '../network/parts';
import { Deployment } from '../deploy/deployment';
import { DISTRIBUTION } from '../deploy/distribution';
import { checkHosts, type Host } from '../deploy/host';
import { isKerberos } from './kerberos-credentials';
import { mountPart } from './mount-part';
import { checkMountPoint, hasSharedParent, unitStem } from './mount-point';
import { isMountedByUsers } from './options/by-users';
import { checkOptions, FILE_SYSTEM_TYPES, type FileSystemType } from './options/check';
import { risksOf } from './options/risks';
import type { MountOptions } from './options/table';
import { account } from './options/value-types';
import type { SmbShare } from './smb-share';
import { checkSharePath } from './unc';

export interface CifsMountProps {
  readonly hosts: readonly Host[];

  readonly share: SmbShare;

  /** A folder that is missing or empty. */
  readonly mountPoint: string;

  /**
   * A folder within the share, such as `sites/blog`. It must exist.
   *
   * @default - the whole share
   */
  readonly subdirectory?: string;

  /**
   * `MountPresets` has starting points.
   *
   * @default - the kernel's defaults, with an automount
   */
  readonly options?: MountOptions;

  /**
   * The file system type in fstab. `smb3` refuses the dialects 1.0 and 2.0.
   *
   * @default 'cifs'
   */
  readonly type?: FileSystemType;

  /**
   * The account that the mount is for. A deploy fails unless it can create, chmod, rename and delete a file there.
   * Where users mount (`user` or `users`, with `noauto`), it must be able to mount, and it may read the password.
   *
   * @default - the `uid` option, or else root
   */
  readonly localUser?: string | number;

  /**
   * `noperm` would let every local user write to the share, so the folder above the mount point is closed to all but
   * the group of `localUser`. This leaves that folder as it is.
   *
   * @default false
   */
  readonly allowAllLocalUsers?: boolean;

  /**
   * Says that the name of every file used through the mount is ASCII. A kernel without the module `nls_utf8` garbles
   * other names, and is refused unless this is set.
   *
   * @default false
   */
  readonly asciiNamesOnly?: boolean;

  /**
   * How many of the hosts change at once.
   *
   * @default 1
   */
  readonly batchSize?: number;
}

/** Mounts a share on each host, through one fstab entry: an automount, unless the options leave it to users. */
export class CifsMount extends Construct {
  readonly mountPoint: string;

  /** The systemd unit of the mount itself, such as `srv-media.mount`. It stops whenever the mount is replaced. */
  readonly mountUnit: string;

  /** The unit to order a service after. It is active even while the server is down. */
  readonly automountUnit: string;

  constructor(scope: Construct, id: string, props: CifsMountProps) {
    super(scope, id);
    const { hosts, share, mountPoint, subdirectory, options = {}, type = 'cifs' } = props;
    // Under multiuser, only root is sure to have credentials.
    const localUser = props.localUser ?? (options.multiuser ? undefined : options.uid) ?? 'root';
    this.mountPoint = mountPoint;
    this.mountUnit = `${unitStem(mountPoint)}.mount`;
    this.automountUnit = `${unitStem(mountPoint)}.automount`;

    share.addMount({ hosts, options });
    validate(this, (problems) => check(problems, props));
    const use = {
      severalHosts: hosts.length > 1,
      byNginx: localUser === DISTRIBUTION.webUser,
      withKeytab: isKerberos(share.credentials),
    };
    for (const risk of risksOf(options, use)) warn(this, risk);

    Deployment.of(this).assign({
      role: 'web',
      hosts,
      batchSize: props.batchSize ?? 1,
      parts: () => [
        ...networkParts({ name: nameOnHost(this), hosts, flows: share.flowsFrom(hosts, options) }),
        mountPart({
          name: nameOnHost(this),
          source: subdirectory === undefined ? share.unc : `${share.unc}/${subdirectory}`,
          credentials: share.credentials,
          closeParent: closesParent(props),
          asciiNamesOnly: props.asciiNamesOnly ?? false,
          retries: share.loginRetries(),
          mountPoint,
          type,
          options,
          localUser,
        }),
      ],
    });
  }
}

function closesParent({ options, allowAllLocalUsers }: CifsMountProps): boolean {
  // Under multiuser, the server checks each user.
  return options?.noperm === true && !options.multiuser && !allowAllLocalUsers;
}

function checkMountingUser(problems: Problems, { localUser, options }: CifsMountProps): void {
  const user = localUser ?? options?.uid;
  if (user === DISTRIBUTION.webUser) {
    const fault = 'with user or users leaves the mount to a person, and nginx would start without it';
    problems.add('options.noauto', true, fault, 'Leave it out.');
  } else if (typeof user !== 'string' || /^\d+$/.test(user)) {
    problems.add('localUser', user, 'does not name a user who mounts', 'Give a login name, or leave out noauto.');
  }
}

function check(problems: Problems, props: CifsMountProps): void {
  const { mountPoint, options = {} } = props;
  checkHosts(problems, 'hosts', props.hosts);
  checkMountPoint(problems, mountPoint);
  if (props.subdirectory !== undefined) checkSharePath(problems, 'subdirectory', props.subdirectory);
  if (props.localUser !== undefined) account.check(problems, 'localUser', props.localUser);
  problems.oneOf('type', props.type, FILE_SYSTEM_TYPES);
  problems.integer('batchSize', props.batchSize, { min: 1 });
  checkOptions(problems.within('options'), options, props.type ?? 'cifs');
  props.share.checkMountOptions(problems.within('options'), options);

  if (isMountedByUsers(options)) checkMountingUser(problems, props);
  if (closesParent(props) && hasSharedParent(mountPoint)) {
    problems.add(
      'mountPoint',
      mountPoint,
      `noperm would open to every local user, since ${posix.dirname(mountPoint)} is shared and cannot be closed`,
      `Use a folder of its own, such as /srv/${posix.basename(mountPoint)}/share, or set allowAllLocalUsers.`,
    );
  }
}
