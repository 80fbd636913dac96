// State and saved plans store these names, so they must stay the same in every release.

/** Starts the name of every resource and local of ours. */
export const PREFIX = 'astro_cluster_';

export function visitName(role: string, host: string): string {
  return `${role}_${host}`;
}

/** Starts the name of the record of an origin's pages. */
export const PAGES = 'pages_';

/** The resources that stand for the stack as a whole, in the order of their making. */
export const GUARD_NAMES = ['owner', 'guard', 'rollout', 'ledger', 'confirm'] as const;
export type GuardName = (typeof GUARD_NAMES)[number];

export function guardAddress(name: GuardName): string {
  return `terraform_data.${PREFIX}${name}`;
}
