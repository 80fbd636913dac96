import { existsSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isWithin } from '../workstation/files';

/** Where Node.js would find a package, from a folder in `tree`. That may be a link. */
export function findPackage(name: string, from: string, tree: string): string | undefined {
  for (let folder = from; isWithin(tree, folder); folder = dirname(folder)) {
    const link = join(folder, 'node_modules', name);
    if (existsSync(join(link, 'package.json'))) return link;
  }
  return undefined;
}

export function realPackage(name: string, from: string, tree: string): string | undefined {
  const link = findPackage(name, from, tree);
  return link && realpathSync(link);
}
