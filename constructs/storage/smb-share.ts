import { Construct } from 'constructs';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import type { Flow } from '../network/flow';
import type { Host } from '../deploy/host';
import { checkCredentials, type SmbCredentials } from './credentials';
import { asksForKerberos, checkKeytabOptions, checkServerName, isKerberos } from './kerberos-credentials';
import { type LoginRetries, sparingRetries } from './login-guard';
import type { MountOptions } from './options/table';
import { checkUnc, formatUnc, parseUnc } from './unc';

export const SMB_PORT = 445;

export interface ExistingShareProps {
  /** `//server/share`, or a folder in it. Backslashes work too, and the server may be a Terraform token. */
  readonly unc: string;

  readonly credentials: SmbCredentials;
}

/** @internal */
export interface MountOfShare {
  readonly hosts: readonly Host[];
  readonly options: MountOptions;
}

/** A share that hosts can mount. Make one with `SambaShare`, or name one with `SmbShare.fromExisting`. */
export abstract class SmbShare extends Construct {
  /** A share on a server that you run by other means, such as Windows or a NAS. A deploy never logs in to it. */
  static fromExisting(scope: Construct, id: string, props: ExistingShareProps): SmbShare {
    return new ExistingShare(scope, id, props);
  }

  /** `//server/share`, with forward slashes. */
  abstract readonly unc: string;
  abstract readonly credentials: SmbCredentials;
  private mountCount = 0;

  /** Lets the hosts connect, where the server is ours to set up. A mount does this for its hosts. */
  abstract admit(hosts: readonly Host[]): void;

  /**
   * How these hosts reach the share, with these options.
   *
   * @internal
   */
  flowsFrom(from: readonly Host[], { ip, port, vers }: MountOptions = {}): Flow[] {
    // A server that old may have only port 139, which the kernel tries next.
    const proof = vers === '1.0' && port === undefined ? 'advisory' : 'unfiltered';
    return [{ purpose: 'the share', from, to: [ip ?? parseUnc(this.unc).server], port: port ?? SMB_PORT, proof }];
  }

  /**
   * Tells the share of a mount.
   *
   * @internal
   */
  addMount(mount: MountOfShare): void {
    this.admit(mount.hosts);
    this.mountCount += mount.hosts.length;
  }

  /**
   * When a host may try a refused password again.
   *
   * @internal
   */
  loginRetries(): LoginRetries {
    return sparingRetries(this.mountCount);
  }

  /**
   * Reports the options of a mount that cannot work with this share.
   *
   * @internal
   */
  checkMountOptions(problems: Problems, options: MountOptions): void {
    const { sec } = options;
    if (isKerberos(this.credentials)) return checkKeytabOptions(problems, options);
    if (sec === 'none' && !('guest' in Object(this.credentials))) {
      problems.add('sec', sec, "ignores the share's credentials", 'Leave it out, or use { guest: true }.');
    }
  }
}

class ExistingShare extends SmbShare {
  override readonly unc: string;
  override readonly credentials: SmbCredentials;
  private readonly server: string;

  constructor(scope: Construct, id: string, props: ExistingShareProps) {
    super(scope, id);
    this.unc = formatUnc(parseUnc(props.unc));
    this.server = parseUnc(props.unc).server;
    this.credentials = props.credentials;
    validate(this, (problems) => {
      checkUnc(problems, 'unc', props.unc);
      checkCredentials(problems, props.credentials);
      if (isKerberos(props.credentials)) checkServerName(problems, 'credentials', 'Kerberos', this.server);
    });
  }

  override checkMountOptions(problems: Problems, options: MountOptions): void {
    super.checkMountOptions(problems, options);
    if (asksForKerberos(options) && !isKerberos(this.credentials)) {
      checkServerName(problems, 'sec', String(options.sec), this.server);
    }
  }

  override admit(): void {
    // Who may connect is up to the server's administrator.
  }
}
