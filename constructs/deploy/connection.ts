import { Tokenization } from '../core/cdktf';
import { isToken } from '../core/tokens';
import type { HostFacts, SshProps } from './host-props';

const DEFAULT_TIMEOUT_SECONDS = 15;

/** The environment from which workstation/ssh.sh reaches a host. Terraform's state keeps it, so its names are a format. */
export function connectionOf(host: HostFacts): Record<string, string> {
  const { jumpHost, connectTimeout, readyTimeout } = host.props;
  return {
    ASTRO_CLUSTER_HOST: host.name,
    ASTRO_CLUSTER_MACHINE: machineOf(host),
    ASTRO_CLUSTER_ADDRESS: host.clusterAddress,
    ASTRO_CLUSTER_SSH_TIMEOUT: String(connectTimeout?.seconds ?? DEFAULT_TIMEOUT_SECONDS),
    ...(readyTimeout && { ASTRO_CLUSTER_READY_TIMEOUT: String(readyTimeout.seconds) }),
    ...hop('SSH', host.props),
    ...(jumpHost && hop('JUMP', jumpHost)),
  };
}

/** The same, for logging in without Terraform. If any value is a token, it has only the host's name. */
export function knownConnectionOf(host: HostFacts): Record<string, string> {
  const connection = { ...connectionOf(host), ASTRO_CLUSTER_ADDRESS: '' };
  return Object.values(connection).some(isToken) ? { ASTRO_CLUSTER_HOST: host.name } : connection;
}

/** Tells machines apart. A change of user or key does not change it, and so redeploys nothing. */
export function machineOf({ props }: HostFacts): string {
  const describe = ({ address, port }: SshProps): string => (port ? `${address} port ${portText(port)}` : address);
  return props.jumpHost ? `${describe(props)} through ${describe(props.jumpHost)}` : describe(props);
}

function hop(prefix: string, ssh: SshProps): Record<string, string> {
  const settings = {
    ADDRESS: ssh.address,
    PORT: ssh.port === undefined ? undefined : portText(ssh.port),
    USER: ssh.user,
    IDENTITY_FILE: ssh.identityFile,
    HOST_KEY: ssh.hostKey?.trim(),
    KNOWN_HOSTS_FILE: ssh.knownHostsFile,
    ACCEPT_NEW_HOST_KEY: ssh.acceptNewHostKey ? 'yes' : undefined,
  };
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => (value ? [[`ASTRO_CLUSTER_${prefix}_${name}`, value]] : [])),
  );
}

function portText(port: number): string {
  return isToken(port) ? Tokenization.stringifyNumber(port) : String(port);
}
