import type { Host } from '../deploy/host';

/** A host of this stack, or the address or name of another machine. */
export type Party = Host | string;

/** Who must reach whom, and on what. The proof of a deploy, the rules for ufw and `astro-cluster check` all read this. */
export interface Flow {
  /** Ends the sentence "It is needed for". */
  readonly purpose: string;
  readonly from: readonly Party[] | 'anywhere';
  readonly to: readonly Party[];

  /** A TCP port, a range of them, or IP protocol 112. */
  readonly port: number | `${number}:${number}` | 'vrrp';

  /** Where the connection goes, if that is not the `clusterAddress` of those in `to`. */
  readonly floatingAddress?: string;

  /** Set if the hosts in `to` have a role that is deployed after that of the hosts in `from`. */
  readonly isToLaterRole?: boolean;

  /**
   * What a deploy asks of a TCP flow. A machine that is down never fails it.
   *
   * - `listening`: the port accepts, on a host that has had its turn.
   * - `unfiltered`: the port accepts or refuses.
   * - `advisory`: the same, but a fault is only a warning.
   * - `none`: nothing but a route.
   */
  readonly proof: 'listening' | 'unfiltered' | 'advisory' | 'none';
}
