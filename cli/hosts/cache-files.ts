import { createHash } from 'node:crypto';

/** Where the copy with this key is, relative to its cache's folder: see web/cache/storage.lua. */
export function fileOf(key: string): string {
  const hash = createHash('md5').update(key).digest('hex');
  return `copies/${hash.slice(0, 2)}/${hash}`;
}

/** The same, for a copy that 0.2.0 or earlier stored. */
export function format1FileOf(key: string): string {
  const hash = createHash('md5').update(key).digest('hex');
  return `${hash.slice(-1)}/${hash.slice(-3, -1)}/${hash}`;
}
