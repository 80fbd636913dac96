import { createHash } from 'node:crypto';

/** Where the copy with this key is, relative to its cache's folder, as `levels=1:2` has it. */
export function fileOf(key: string): string {
  const hash = createHash('md5').update(key).digest('hex');
  return `${hash.slice(-1)}/${hash.slice(-3, -1)}/${hash}`;
}
