import type { IConstruct } from 'constructs';
import type { ITerraformDependable } from '../core/cdktf';
import type { Duration } from '../core/duration';

/** How to log in. What you leave out is up to OpenSSH, so `~/.ssh/config` and the agent apply. */
export interface SshProps {
  /** An IP address, a DNS name, an alias from `~/.ssh/config`, or a Terraform token. */
  readonly address: string;

  /** @default - OpenSSH's choice, usually 22 */
  readonly port?: number;

  /**
   * On a managed host: root, or a user who has sudo without a password.
   *
   * @default - OpenSSH's choice, usually your own name
   */
  readonly user?: string;

  /**
   * A private key. The path is absolute, starts with `~/`, or is relative to the folder of `cdktf.json`.
   *
   * @default - the agent, and OpenSSH's usual files
   */
  readonly identityFile?: string;

  /**
   * The only public key to accept from the host, as in its `/etc/ssh/ssh_host_ed25519_key.pub`.
   *
   * @default - the key must be in the known-hosts file
   */
  readonly hostKey?: string;

  /** @default - OpenSSH's choice, usually `~/.ssh/known_hosts` */
  readonly knownHostsFile?: string;

  /**
   * Records the key of a host that is not known yet, as a new machine needs. A changed key is still refused.
   *
   * @default false
   */
  readonly acceptNewHostKey?: boolean;
}

export interface HostProps extends SshProps {
  /**
   * The IP address at which the cluster's other hosts reach this one, and see it.
   *
   * @default - `address`, if that is an IP address or a token
   */
  readonly clusterAddress?: string;

  /**
   * `ufw`: a deploy opens just what this host's roles need in its ufw, and closes that again on removal. It never
   * turns ufw on or off, and leaves your own rules alone.
   *
   * @default - no firewall is changed
   */
  readonly firewall?: 'ufw';

  /** @default - a direct connection, unless `~/.ssh/config` says otherwise */
  readonly jumpHost?: SshProps;

  /** @default Duration.seconds(15) */
  readonly connectTimeout?: Duration;

  /**
   * How long a deploy waits for a host that is starting: first for SSH, and then for cloud-init and apt's locks.
   *
   * @default - 3 minutes for SSH, and 15 for the others
   */
  readonly readyTimeout?: Duration;

  /**
   * Resources that must exist before the host is set up. Those behind a token are implied.
   *
   * @default - none
   */
  readonly dependsOn?: readonly ITerraformDependable[];
}

/** All that a deployment knows of a `Host`. That class makes the deployment, so the deployment cannot import it. */
export interface HostFacts extends IConstruct {
  readonly name: string;
  readonly clusterAddress: string;
  readonly props: HostProps;
}
