/** The order in which a deploy visits hosts. A host is visited once for each role that it has. */
export const ROLES = ['storage', 'origin', 'web'] as const;
export type Role = (typeof ROLES)[number];
