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

/** A name to ask for, in order to reach the first of these domains. */
export function nameToProbe({ sites }: Topology, [first = '']: readonly string[]): string {
  if (!first.startsWith('*')) return first;
  const usual = first.replace('*', 'www');
  // A listed name wins over a wildcard, and may be another site's or a redirect.
  return sites.some((site) => site.asciiDomains.includes(usual)) ? first.replace('*', 'any-name') : usual;
}
