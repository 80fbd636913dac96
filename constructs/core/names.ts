import { createHash } from 'node:crypto';
import type { IConstruct } from 'constructs';

const PLAIN_ID = /^[a-z][a-z0-9]*(-[a-z0-9]+)*$/;
const HASH_LENGTH = 6;

/**
 * The name of a construct's files, units and accounts on a host: `prod-blog` for `prod/blog`.
 * Hosts store it, so it must stay the same in every release.
 */
export function nameOnHost(construct: IConstruct, maxLength: number = 48): string {
  return nameFromIds(construct.node.path.split('/'), maxLength);
}

/** Joins ids into lower-case letters, digits and hyphens. A name that had to be altered or cut ends in a hash. */
export function nameFromIds(ids: readonly string[], maxLength: number = 48): string {
  const joined = ids.join('-');
  if (PLAIN_ID.test(joined) && joined.length <= maxLength) return joined;

  const hash = createHash('sha256').update(ids.join('/')).digest('hex').slice(0, HASH_LENGTH);
  const readable = joined
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^[^a-z]+/, '')
    .slice(0, maxLength - HASH_LENGTH - 1)
    .replace(/-$/, '');
  return `${readable || 'x'}-${hash}`;
}
