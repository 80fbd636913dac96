import { join } from 'node:path';

export function webScript(name: string): string {
  return join(__dirname, '..', 'host', name);
}

export function storeUnit(cluster: string): string {
  return `astro-store-${cluster}.service`;
}

export function failoverUnit(cluster: string): string {
  return `astro-failover-${cluster}.service`;
}
