import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

export const PACKAGE_NAME = /^(@[\w.-]+\/)?\w[\w.-]*(?=\/|$)/;

/**
 * A Vite plugin. When Vite bundles a package, the server resolves that package's imports from the project's folder. If
 * it would find the wrong version there, the import is renamed to an alias of the right one.
 */
export function importersVersions() {
  let root;
  let isBuild;
  async function handler(id, importer = '', options) {
    const [name] = PACKAGE_NAME.exec(id) ?? [];
    if (!isBuild || !options.ssr || !name || !importer.startsWith('/')) return undefined;
    const needed = realPackage(name, dirname(importer));
    if (!needed || needed === realPackage(name, root)) return undefined;
    const resolved = await this.resolve(id, importer, { ...options, skipSelf: true });
    if (!resolved?.external || !resolved.id.startsWith(name)) return resolved;
    return { ...resolved, id: aliasOf(name, needed, root) + resolved.id.slice(name.length) };
  }
  return {
    name: 'astro-cluster:importers-versions',
    enforce: 'pre',
    configResolved(config) {
      root = config.root;
      isBuild = config.command === 'build';
    },
    resolveId: { filter: { id: /^[@\w]/ }, handler },
  };
}

function realPackage(name, folder) {
  const path = join(folder, 'node_modules', name);
  if (existsSync(join(path, 'package.json'))) return realpathSync(path);
  return folder === dirname(folder) ? undefined : realPackage(name, dirname(folder));
}

/** Links the package into the project's node_modules under an alias, so that it is shipped like any other. */
function aliasOf(name, folder, root) {
  const alias = `${name}--${createHash('sha256').update(relative(root, folder)).digest('hex').slice(0, 8)}`;
  const link = join(root, 'node_modules', alias);
  mkdirSync(dirname(link), { recursive: true });
  if (!existsSync(link)) symlinkSync(relative(dirname(link), folder), link);
  return alias;
}
