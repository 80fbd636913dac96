import { join } from 'node:path';
import { nameFromIds } from '../../core/names';

export function webScript(name: string): string {
  return join(__dirname, '..', 'host', name);
}

export function storeUnit(cluster: string): string {
  return `astro-store-${cluster}.service`;
}

export function failoverUnit(cluster: string): string {
  return `astro-failover-${cluster}.service`;
}

export function followerUnit(cluster: string): string {
  return `astro-warm-${cluster}`;
}

/** The id, and so the name, of the site that serves the previews of another. */
export function previewSiteName(site: string): string {
  return nameFromIds([site, 'previews']);
}
