import { isIPv4 } from 'node:net';
import { isToken } from '../../core/tokens';
import type { Problems } from '../../core/problems';
import type { Host } from '../../deploy/host';

/**
 * RFC 1918, link-local, and the lab's network, as a pattern that bash reads too. 100.64.0.0/10 is not among them, since
 * a carrier shares it between its customers.
 */
const PRIVATE_ADDRESS = '^(10|172[.](1[6-9]|2[0-9]|3[01])|192[.]168|169[.]254|192[.]0[.]2)[.]';

export function checkAddressesArePrivate(problems: Problems, hosts: readonly Host[]): void {
  for (const { name, clusterAddress } of hosts) {
    if (!isIPv4(clusterAddress) || new RegExp(PRIVATE_ADDRESS).test(clusterAddress)) continue;
    problems.add(
      `the clusterAddress of ${name}`,
      clusterAddress,
      "is not a private address, and a clustered share's hosts send each other its files and accounts unencrypted",
      'Set clusterAddress to an address in a private network. If nobody else can read this one, set privateNetwork: true.',
    );
  }
}

/** The pattern for the hosts to check their addresses with, where those are tokens that synth cannot check. */
export function patternForHosts(hosts: readonly Host[]): string | undefined {
  return hosts.some(({ clusterAddress }) => isToken(clusterAddress)) ? PRIVATE_ADDRESS : undefined;
}
