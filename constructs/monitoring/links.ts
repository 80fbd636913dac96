// The two ends of the mutual TLS by which an installed Prometheus reads the web nodes.
import { LinkFolder, NODES } from '../link/link';
import { linkPart } from '../link/part';
import type { Host } from '../deploy/host';
import type { Part } from '../deploy/part';
import type { Topology } from '../web/topology';
import { EXPORTERS_ACCOUNT, proxyUnitName } from './names';

export const SCRAPERS = 'scrapers';

export function exportersLink(cluster: string): LinkFolder {
  return new LinkFolder(`/var/lib/astro-cluster-links/${cluster}-metrics`);
}

export function prometheusLink(cluster: string): LinkFolder {
  return new LinkFolder(`/var/lib/astro-cluster-links/${cluster}-prometheus`);
}

export function exportersLinkPart({ model: { name } }: Topology, prometheusHost: Host): Part {
  return linkPart({
    name: `${name}-metrics`,
    folder: exportersLink(name),
    reader: EXPORTERS_ACCOUNT,
    groups: { [SCRAPERS]: [{ name: `${name}-prometheus`, hosts: [prometheusHost] }] },
    units: [proxyUnitName(name)],
  });
}

/** Prometheus reads the files again when they change. */
export function prometheusLinkPart({ model: { name }, hosts }: Topology): Part {
  return linkPart({
    name: `${name}-prometheus`,
    folder: prometheusLink(name),
    reader: 'prometheus',
    groups: { [NODES]: [{ name: `${name}-metrics`, hosts }] },
    units: [],
  });
}
