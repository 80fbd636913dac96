import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { BuildReport } from '../astro/astro-build';

/** Fonts that Astro names by a hash. Any other name that looks hashed may be the id of a file that changes. */
const FONT = /^fonts\/([^/]*-)?[\da-f]{16,}\.(woff2?|[ot]tf|eot)$/;

/** Tells the files of `dist/client` whose names change with their contents. Only those may be kept for good. */
export function hashedAmong({ routing, publicDir, hashed }: BuildReport): (file: string) => boolean {
  const stems = new Set(hashed.map((file) => file.replace(/\.\w+$/, '')));
  const named = new Set(hashed);
  // An optimized image is named after its source, followed by a hash of the transformation.
  const isOfHashedImage = (file: string): boolean => stems.has(/^(.*)_\w+\.\w+$/.exec(file)?.[1] ?? '');
  return (file) =>
    file.startsWith(`${routing.assets}/`) &&
    (named.has(file) || isOfHashedImage(file) || FONT.test(relative(routing.assets, file))) &&
    !existsSync(join(publicDir, file));
}
