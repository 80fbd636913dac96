import { createHash } from 'node:crypto';
import { closeSync, copyFileSync, mkdirSync, openSync } from 'node:fs';
import { readdirSync, readSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ignore from 'ignore';
import { readText } from '../../core/text-file';

/** What tools leave behind, and what may hold secrets. */
const NEVER_SOURCES = [
  ['node_modules', '.git', '/dist', '/.astro', 'cdktf.out', '.terraform', '*.tfstate', '*.tfstate.*'],
  ['.DS_Store', 'Thumbs.db', '*.swp', '*~', '/.idea', '/.vscode'],
  ['.env', '.env.*', '.envrc', '/.npmrc'],
].flat();
/** `astro build` reads these whatever git thinks of them, and leaving a file out would break a page silently. */
const DESPITE_GITIGNORE = /^(src|public)\//;
const CHUNK_BYTES = 1024 ** 2;

/** The files that a build gets, as sorted relative paths. Links are followed. */
export function listSources(folder: string, exclude: readonly string[]): string[] {
  const excluded = ignore({ ignorecase: false }).add([...NEVER_SOURCES, ...exclude]);
  const untracked = ignore({ ignorecase: false }).add(readText(join(folder, '.gitignore')) ?? '');
  const isLeftOut = (path: string): boolean =>
    excluded.ignores(path) || (!DESPITE_GITIGNORE.test(path) && untracked.ignores(path));

  const walk = (prefix: string, ancestors: readonly string[]): string[] => {
    const real = realpathSync(join(folder, prefix));
    if (ancestors.includes(real)) throw new Error(`the link ${prefix} leads to a folder that it is in`);
    return readdirSync(real).flatMap((name) => {
      const stats = statSync(join(real, name), { throwIfNoEntry: false });
      const path = prefix + name + (stats?.isDirectory() ? '/' : '');
      if (isLeftOut(path)) return [];
      if (!stats) throw new Error(`the link ${path} leads nowhere`);
      if (stats.isDirectory()) return walk(path, [...ancestors, real]);
      return stats.isFile() ? path : [];
    });
  };
  return walk('', []).sort();
}

/** The pattern for `exclude` that names just this relative path. */
export function patternFor(path: string): string {
  return `/${path.replace(/[\\*?[\] ]/g, '\\$&')}`;
}

/** Depends on names and contents alone. */
export function digestSources(folder: string, paths: readonly string[]): string {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  const all = createHash('sha256');
  for (const path of paths) {
    const one = createHash('sha256');
    const file = openSync(join(folder, path), 'r');
    for (let length; (length = readSync(file, chunk)) > 0;) one.update(chunk.subarray(0, length));
    closeSync(file);
    all.update(`${path.normalize('NFC')}\0`).update(one.digest());
  }
  return all.digest('hex');
}

export function copySources(folder: string, paths: readonly string[], target: string): void {
  for (const path of paths) {
    mkdirSync(dirname(join(target, path)), { recursive: true });
    copyFileSync(join(folder, path), join(target, path));
  }
}
