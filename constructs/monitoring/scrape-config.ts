import { socketAddress } from '../core/addresses';
import { ANY_LINK, type LinkFolder, NODES } from '../link/link';
import type { Topology } from '../web/topology';
import { jobName, METRICS_PATHS } from './names';

/** One entry of Prometheus's `scrape_configs`. */
export function scrapeJob({ model, hosts }: Topology, port: number): object {
  return {
    job_name: jobName(model.name),
    // The alert rules assume this interval.
    scrape_interval: '15s',
    scrape_timeout: '10s',
    static_configs: hosts.flatMap((host) =>
      Object.entries(METRICS_PATHS).map(([exporter, path]) => ({
        targets: [socketAddress(host.clusterAddress, port)],
        labels: { cluster: model.name, instance: host.name, exporter, __metrics_path__: path },
      })),
    ),
  };
}

/** The job's extra settings in the Prometheus that we install, which scrapes by mutual TLS. */
export function overLink(link: LinkFolder): object {
  return {
    scheme: 'https',
    tls_config: { ca_file: link.bundle(NODES), cert_file: link.certificate, key_file: link.key, server_name: ANY_LINK },
  };
}
