import { join } from 'node:path';

/** Where a node gives each exporter's metrics. The keys are the values of the label `exporter`. */
export const METRICS_PATHS = { logs: '/metrics/logs', probes: '/metrics/probes' } as const;

export function jobName(cluster: string): string {
  return `astro-cluster-${cluster}`;
}

/** The local path of a file in host/. */
export function monitoringFile(name: string): string {
  return join(__dirname, 'host', name);
}

export const EXPORTERS_ACCOUNT = 'astro-cluster-metrics';

export function proxyUnitName(cluster: string): string {
  return `astro-metrics-${cluster}`;
}
