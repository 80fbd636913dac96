import type { Host } from '../remote/host';
import type { CifsMount } from '../storage/cifs-mount';
import type { WebModel } from './config/model';
import type { Site } from './site';
import type { WebClusterProps } from './web-cluster-props';

/** A cluster with its defaults filled in: what its parts are made from. */
export interface Topology {
  readonly props: WebClusterProps;
  readonly model: WebModel;

  /** These three are sorted by name. */
  readonly hosts: readonly Host[];
  readonly failoverHosts: readonly Host[];
  readonly sites: readonly Site[];
  readonly mount?: CifsMount;
}
