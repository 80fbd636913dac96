import { createHash } from 'node:crypto';
import type { Host } from '../deploy/host';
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

  /** The sites that serve previews. Nothing is cached, probed or crawled there. */
  readonly previewSites: readonly Site[];
  readonly mount?: CifsMount;
}

export function allSites({ sites, previewSites }: Topology): Site[] {
  return [...sites, ...previewSites];
}

export function hasElections({ model, props }: Topology): boolean {
  return model.store !== undefined || Boolean(props.floatingAddresses?.length);
}

/** By default an odd id from 101 to 253, and the next. That avoids the low ids that people choose. */
export function routerIds({ model, props }: Topology): { readonly store: number; readonly address: number } {
  const store = props.vrrpRouterId ?? 101 + 2 * (createHash('sha256').update(model.name).digest().readUInt16BE() % 77);
  return { store, address: store + 1 };
}

/** A name to ask for, in order to reach the first of these domains. */
export function nameToProbe({ sites }: Topology, [first = '']: readonly string[]): string {
  if (!first.startsWith('*')) return first;
  const usual = first.replace('*', 'www');
  // A listed name wins over a wildcard, and may be another site's or a redirect.
  return sites.some((site) => site.asciiDomains.includes(usual)) ? first.replace('*', 'any-name') : usual;
}
