import { isIP } from 'node:net';
import { Construct } from 'constructs';
import { TerraformStack } from '../core/cdktf';
import { isToken } from '../core/tokens';
import { Duration } from '../core/duration';
import { nameFromIds } from '../core/names';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import { Deployment } from './deployment';
import type { HostProps, SshProps } from './host-props';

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
    // Make the Deployment even if no host has any parts, since it must still clean up.
    Deployment.of(this).addHost(this);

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
