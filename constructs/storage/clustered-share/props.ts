import { isIPv4, isIPv6 } from 'node:net';
import { isToken } from '../../core/tokens';
import type { Problems } from '../../core/problems';
import { checkHosts, type Host } from '../../deploy/host';
import { checkAddressesArePrivate } from './private-network';

/** A quorum needs three: two hosts cannot tell a dead partner from a broken link. */
export const CLUSTER_SIZE = 3;
/** Above what `useradd` hands out, and below systemd's dynamic users. */
export const DEFAULT_UID = 60_600;
/** More than the 5% that ext4 keeps for root, so that other services still find room. */
export const DEFAULT_RESERVE_PERCENT = 10;

/** The props of a `SambaShare` that has three hosts. */
export interface ClusteredShareProps {
  /**
   * With three hosts, and required then: a free IPv4 address in a network that they are all on. One healthy host
   * holds it at a time, and clients mount it.
   *
   * @default - none
   */
  readonly floatingAddress?: string;

  /**
   * With three hosts: says that nobody else can read the network between them, although their `clusterAddress`es are
   * not private ones. They send each other the share's files and accounts unencrypted.
   *
   * @default false
   */
  readonly privateNetwork?: boolean;

  /**
   * With three hosts: where each has mounted a cluster filesystem of yours, such as CephFS. It must keep `fcntl` locks
   * across hosts.
   *
   * @default - a GlusterFS volume is made, with a full copy in each host's `directory`
   */
  readonly clusterFilesystem?: string;

  /**
   * With three hosts: the user and group id of the share's account, which must be free on all of them.
   *
   * @default 60600
   */
  readonly uid?: number;

  /**
   * With three hosts, on GlusterFS: the share counts as full once no more than this percentage of the disk that holds
   * `directory` is free. From 1 to 90. On a disk that has nothing else, 1 is enough.
   *
   * @default 10
   */
  readonly reservePercent?: number;
}

const PLAIN_PATH = /^[\w./-]+$/;
const PLAIN_PATH_REMEDY = 'For a clustered share, use only ASCII letters, digits, dots, hyphens and underscores.';

export function refuseClusterProps(problems: Problems, props: ClusteredShareProps): void {
  for (const prop of ['floatingAddress', 'privateNetwork', 'clusterFilesystem', 'uid', 'reservePercent'] as const) {
    if (props[prop] !== undefined) {
      problems.add(prop, props[prop], 'has no effect on one host', 'List three hosts, or leave it out.');
    }
  }
}

export function checkClusterProps(
  problems: Problems,
  props: ClusteredShareProps & { readonly hosts: readonly Host[]; readonly directory: string },
): void {
  const { hosts, floatingAddress, clusterFilesystem, directory } = props;
  checkMembers(problems, hosts);
  problems.oneOf('privateNetwork', props.privateNetwork, [true, false]);
  if (!props.privateNetwork) checkAddressesArePrivate(problems, hosts);
  checkFloatingAddress(problems, floatingAddress, hosts);
  problems.integer('uid', props.uid, { min: 100, max: 2 ** 31 - 1 });
  problems.integer('reservePercent', props.reservePercent, { min: 1, max: 90 });
  problems.matches('directory', directory, PLAIN_PATH, PLAIN_PATH_REMEDY);

  if (clusterFilesystem === undefined) return;
  if (props.reservePercent !== undefined) {
    problems.add('reservePercent', props.reservePercent, 'has no effect on a clusterFilesystem', 'Leave it out.');
  }
  problems.absolutePath('clusterFilesystem', clusterFilesystem);
  if (!isToken(clusterFilesystem) && !isToken(directory) && !directory.startsWith(`${clusterFilesystem}/`)) {
    problems.add('directory', directory, 'is not within clusterFilesystem', `Use a folder in ${clusterFilesystem}.`);
  }
}

function checkMembers(problems: Problems, hosts: readonly Host[]): void {
  checkHosts(problems, 'hosts', hosts);
  const owners = new Map<string, Host>();
  for (const host of new Set(hosts)) {
    const address = host.clusterAddress;
    const prop = `the clusterAddress of ${host.name}`;
    const twin = owners.get(address);
    host.checkClusterAddress(problems, 'a host of the share');
    if (isIPv6(address)) problems.add(prop, address, 'is IPv6', 'A clustered share needs IPv4.');
    if (twin) problems.add(prop, address, `is ${twin.name}'s too`, 'Give each host its own.');
    owners.set(address, host);
  }
}

function checkFloatingAddress(problems: Problems, address: string | undefined, hosts: readonly Host[]): void {
  if (address !== undefined && isToken(address)) return;
  const remedy = "Use a free address in the hosts' network, such as 192.0.2.30, with no prefix length.";
  const owner = hosts.find((host) => host.clusterAddress === address);
  if (!isIPv4(address ?? '')) problems.add('floatingAddress', address, 'is not an IPv4 address', remedy);
  else if (owner) problems.add('floatingAddress', address, `is ${owner.name}'s own`, remedy);
}
