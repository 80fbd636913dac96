import type { Construct } from 'constructs';
import { Duration, Host, type HostProps } from '../constructs';
import { type HostName, hosts, paths } from '../lab/inventory';

/** A lab host, reached through its forwarded port. */
export function labHost(scope: Construct, name: HostName, overrides: Partial<HostProps> = {}): Host {
  return new Host(scope, name, {
    address: '127.0.0.1',
    port: hosts[name].sshPort,
    clusterAddress: hosts[name].address,
    user: 'admin',
    identityFile: paths.identityFile,
    knownHostsFile: paths.knownHosts,
    // An emulated guest is slow to answer while its neighbours are busy.
    connectTimeout: Duration.seconds(60),
    ...overrides,
  });
}
