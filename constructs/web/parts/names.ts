import { join } from 'node:path';

/** The drivers' file names, by which the astro-cluster command finds a cluster's parts in Terraform's state. */
export const DRIVERS = {
  front: 'web-front.sh',
  store: 'web-store.sh',
  failover: 'web-failover.sh',
  warming: 'web-warming.sh',
} as const;

export function script(name: string): string {
  return join(__dirname, '..', 'host', name);
}

export function storeUnit(cluster: string): string {
  return `astro-store-${cluster}.service`;
}

export function failoverUnit(cluster: string): string {
  return `astro-failover-${cluster}.service`;
}
