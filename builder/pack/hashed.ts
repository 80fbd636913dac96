import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { BuildReport } from '../astro/astro-build';

/** As Astro names fonts. No word or size looks like it. */
const LONG_HASH = /(^|[.-])(?=\d*[a-f])[\da-f]{16,}\./;

/** Tells the files of `dist/client` whose names change with their contents. Only those may be kept for good. */
export function hashedAmong({ routing, publicDir, hashed }: BuildReport): (file: string) => boolean {
  const stems = new Set(hashed.map((file) => file.replace(/\.\w+$/, '')));
  const named = new Set(hashed);
  // An optimized image has the name of its source, and then a hash of what was done to that.
  const isOfHashedImage = (file: string): boolean => stems.has(/^(.*)_\w+\.\w+$/.exec(file)?.[1] ?? '');
  return (file) =>
    file.startsWith(`${routing.assets}/`) &&
    (named.has(file) || isOfHashedImage(file) || LONG_HASH.test(basename(file))) &&
    !existsSync(join(publicDir, file));
}
