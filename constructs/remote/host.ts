import { isIP } from 'node:net';
import { Construct } from 'constructs';
import { isToken, type ITerraformDependable, TerraformStack } from '../core/cdktf';
import { Duration } from '../core/duration';
import { nameFromIds } from '../core/names';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import { Deployment } from './deployment';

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

/** A Linux machine that exists already. It is left alone until another construct puts something on it. */
export class Host extends Construct {
  /** The host's name in resource addresses, messages and commands: its path within the stack. */
  readonly name: string;
  readonly clusterAddress: string;

  constructor(
    scope: Construct,
    id: string,
    readonly props: HostProps,
  ) {
    super(scope, id);
    const stackDepth = TerraformStack.of(this).node.scopes.length;
    this.name = nameFromIds(this.node.scopes.slice(stackDepth).map((construct) => construct.node.id));
    this.clusterAddress = props.clusterAddress ?? props.address;
    // It must be there to clean up even when nothing is assigned to any host.
    Deployment.of(this);

    validate(this, (problems) => {
      checkSsh(problems, props);
      if (props.jumpHost) checkSsh(problems.within('jumpHost'), props.jumpHost);
      problems.ipAddress('clusterAddress', props.clusterAddress);
      problems.oneOf('firewall', props.firewall, ['ufw']);
      problems.duration('connectTimeout', props.connectTimeout, {
        min: Duration.seconds(1),
        max: Duration.minutes(10),
      });
      problems.duration('readyTimeout', props.readyTimeout, { min: Duration.seconds(1), max: Duration.hours(2) });
    });
  }

  /**
   * For constructs that put this host in an access rule or a peer list, where a name will not do.
   *
   * @internal
   */
  checkClusterAddress(problems: Problems, prop: string): void {
    const { address, clusterAddress } = this.props;
    if (clusterAddress === undefined && !isToken(address) && !isIP(address)) {
      const remedy = `Set clusterAddress on ${this.node.path} to its IP address in the cluster's network.`;
      problems.add(prop, this.name, `is known only by the name ${address}, and access rules need an address`, remedy);
    }
  }
}

/** Checks a prop that lists hosts. */
export function checkHosts(problems: Problems, prop: string, hosts: readonly Host[]): void {
  if (hosts.length === 0) problems.add(prop, hosts, 'is empty', 'List at least one Host.');
  const seen = new Set<Host>();
  for (const host of hosts) {
    if (seen.has(host)) problems.add(`an entry of ${prop}`, host.name, 'is listed twice', 'List each host once.');
    seen.add(host);
  }
}

function checkSsh(problems: Problems, ssh: SshProps): void {
  problems.matches('address', ssh.address ?? '', /^[\w:][\w.:-]*$/, 'Use an IP address or a host name alone.');
  if (/^[^:]+:\d+$/.test(ssh.address)) problems.add('address', ssh.address, 'has a port', 'Move it to the port prop.');
  problems.port('port', ssh.port);
  problems.matches('user', ssh.user, /^\w[\w.@-]*$/, 'Use a login name, such as root or admin.');
  for (const prop of ['identityFile', 'knownHostsFile'] as const) {
    if (ssh[prop]?.includes('PRIVATE KEY')) {
      problems.add(prop, '(hidden)', 'is a key and not a path', 'Give the path of the file, or use an agent.');
    } else {
      problems.matches(prop, ssh[prop], /^(?!.*\$\{)[^"\\\p{Cc}]+$/u, 'OpenSSH cannot take a path with ", \\ or ${.');
    }
  }
  const publicKey = /^\s*(ssh|ecdsa|sk)-[\w@.-]+ AAAA[\w+/]+=*( .*)?\s*$/;
  if (ssh.hostKey?.includes('PRIVATE KEY')) {
    problems.add('hostKey', '(hidden)', 'is a private key', 'Give the public one, from the .pub file.');
  } else {
    problems.matches('hostKey', ssh.hostKey, publicKey, "Give a public key, such as 'ssh-ed25519 AAAAC3Nz…'.");
  }
}
