import { type AstroOrigin, originsOf } from './inventory';
import type { DeployedHost } from './state';

export type DeployedOrigin = Omit<AstroOrigin, 'host'> & { readonly host: DeployedHost };

/** The origins with these construct ids, or the only one if `ids` is empty. `wanted` goes into "name …, out of". */
export function chooseOrigins(
  hosts: readonly DeployedHost[],
  ids: readonly string[],
  wanted: string,
): DeployedOrigin[] {
  const origins = hosts.flatMap((host) => originsOf([host]).map((origin) => ({ ...origin, host })));
  const known = [...new Set(origins.map(({ id }) => id))].join(', ');
  if (origins.length === 0) throw new Error('this stack has deployed no AstroOrigin.');
  if (ids.length === 0 && new Set(origins.map(({ pool, name }) => pool ?? name)).size > 1)
    throw new Error(`name ${wanted}, out of ${known}.`);
  const unknown = ids.find((given) => !origins.some(({ id }) => id === given));
  if (unknown !== undefined) throw new Error(`there is no origin ${unknown}. This stack has ${known}.`);
  return origins.filter(({ id }) => ids.length === 0 || ids.includes(id));
}
