// State and saved plans store these names, so they must stay the same in every release.

/** Starts the name of every resource and local of ours. */
export const PREFIX = 'astro_cluster_';

export function visitName(role: string, host: string): string {
  return `${role}_${host}`;
}
