import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

export const PACKAGE_NAME = /^(@[\w.-]+\/)?\w[\w.-]*(?=\/|$)/;

/**
 * A Vite plugin. Vite bundles some packages and leaves their imports to the server, which looks for those from the
 * project's folder. Where the importer has another version than that, the import gets a name that leads to its own.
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

/** A link beside the project's packages, which is shipped like any of them. */
function aliasOf(name, folder, root) {
  const alias = `${name}--${createHash('sha256').update(relative(root, folder)).digest('hex').slice(0, 8)}`;
  const link = join(root, 'node_modules', alias);
  mkdirSync(dirname(link), { recursive: true });
  if (!existsSync(link)) symlinkSync(relative(dirname(link), folder), link);
  return alias;
}
