import { readdirSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../workstation/cache-folder';
import { digestFile, digestOf, readNote, statTarget } from '../workstation/files';
import { isData, isSideFile } from './data';
import { matcher, type WorkTree } from './git';

/** What tools leave behind, and what may hold secrets. */
const NEVER_SOURCES = [
  ['node_modules', '.git', '/.astro', 'cdktf.out', '.terraform', '*.tfstate', '*.tfstate.*'],
  ['/.vercel', '/.netlify', '/.wrangler', '/.turbo', '/.pnp.*', '/.yarn/*', '!/.yarn/patches', '!/.yarn/plugins'],
  ['!/.yarn/releases', '.DS_Store', 'Thumbs.db', '*.swp', '*~', '/.idea', '/.vscode'],
  ['.env/', '.envrc', '.dev.vars', '.dev.vars.*', '.npmrc'],
].flat();

/** `.env` and `.env.*`, except `.env.schema`, which only declares variables. */
export const ENV_FILE = /(^|\/)\.env(\.(?!schema$)[^/]*)?$/;

/** Smaller files are read as fast as their digests could be looked up. */
const MIN_REMEMBERED_BYTES = 64 * 1024;

export interface SourceRules {
  /** `.gitignore` patterns. */
  readonly exclude?: readonly string[];

  /** Without a work tree, git's ignore rules do not apply, and every `.env` file is left out. */
  readonly tree?: WorkTree;

  /** `.gitignore` patterns of what is taken in though git ignores it. */
  readonly includeIgnored?: readonly string[];

  /** What git ignores in these is a developer's own data. */
  readonly dataPaths?: readonly string[];

  /** Called with each path that is left out only because git ignores it. A folder's path stands for all in it. */
  readonly onIgnored?: (path: string) => void;
}

/** The absolute paths of the files in a folder that a build gets. Links are followed. */
export function listSources(folder: string, rules: SourceRules): string[] {
  const { exclude = [], tree, includeIgnored = [], dataPaths = [], onIgnored } = rules;
  const [excluded, included] = [matcher([...NEVER_SOURCES, ...exclude]), matcher(includeIgnored)];
  const isLeftOut = (path: string, target: string): boolean => {
    const full = join(folder, path);
    // Check a link's target too, since a clone lacks an ignored one. Targets in node_modules come from the install.
    const names = target === full || target.includes('/node_modules/') ? [full] : [full, target];
    if (excluded.ignores(path)) return true;
    if (ENV_FILE.test(path)) return !names.every((name) => tree?.isCommitted(name));
    if (isData(dataPaths, path)) return Boolean(tree?.ignores(full)) || isSideFile(folder, path);
    if (!names.some((name) => tree?.ignores(name)) || included.ignores(path)) return false;
    // Enter an ignored folder, since an `includeIgnored` pattern may match a file inside it.
    if (path.endsWith('/') && includeIgnored.length > 0) return false;
    onIgnored?.(full);
    return true;
  };

  const walk = (prefix: string, ancestors: readonly string[]): string[] => {
    const real = realpathSync(join(folder, prefix));
    if (ancestors.includes(real)) return badLink(prefix, 'to a folder that it is in');
    return readdirSync(real, { withFileTypes: true }).flatMap((entry) => {
      const { name } = entry;
      const stats = statTarget(join(real, name));
      const slash = stats?.isDirectory() ? '/' : '';
      const path = prefix + name + slash;
      const target = stats && entry.isSymbolicLink() ? realpathSync(join(real, name)) : join(real, name);
      if (isLeftOut(path, target + slash)) return [];
      if (!stats) return badLink(path, 'nowhere');
      if (stats.isDirectory()) return walk(path, [...ancestors, real]);
      return stats.isFile() ? join(folder, path) : [];
    });
  };
  return walk('', []);
}

/** For a link to nowhere or to a folder above it. Throws in `public`, as Astro would, and skips it elsewhere. */
function badLink(path: string, whereTo: string): [] {
  if (path.startsWith('public/')) throw new Error(`the link ${path} leads ${whereTo}`);
  return [];
}

export function mayBeSource(relativePath: string): boolean {
  return !ENV_FILE.test(relativePath) && !matcher(NEVER_SOURCES).ignores(relativePath.replace(/^(\.\.\/)+/, ''));
}

/** The digest of each file, by its relative path. A large file is read only if it has changed since the last time. */
export function digestSources(folder: string, paths: readonly string[]): Map<string, string> {
  const note = (): string => join(cacheFolder('digests'), digestOf(folder));
  let known: Record<string, string> | undefined;
  const seen: Record<string, string> = {};
  const digests = paths.map((path): [string, string] => {
    const { dev, ino, size, mtimeMs, ctimeMs } = statSync(join(folder, path));
    if (size < MIN_REMEMBERED_BYTES) return [path, digestFile(join(folder, path))];
    known ??= readNote<Record<string, string>>(note()) ?? {};
    const state = [dev, ino, size, mtimeMs, ctimeMs].join();
    return [path, (seen[state] = known[state] ?? digestFile(join(folder, path)))];
  });
  if (known) writeFileSync(note(), JSON.stringify(seen));
  return new Map(digests);
}
