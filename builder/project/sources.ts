import { readdirSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { readText } from '../../common/text-file';
import { cacheFolder } from '../workstation/cache-folder';
import { digestFile, digestOf, isWithin, readNote } from '../workstation/files';
import { isData, isSideFile } from './data';

/** What tools leave behind, and what may hold secrets. */
const NEVER_SOURCES = [
  ['node_modules', '.git', '/.astro', 'cdktf.out', '.terraform', '*.tfstate', '*.tfstate.*'],
  ['/.vercel', '/.netlify', '/.wrangler', '/.turbo', '/.pnp.*', '/.yarn/*', '!/.yarn/patches', '!/.yarn/plugins'],
  ['!/.yarn/releases', '.DS_Store', 'Thumbs.db', '*.swp', '*~', '/.idea', '/.vscode'],
  // A schema is committed and says which variables there are. Vite does not read it.
  ['.env', '.env.*', '!.env.schema', '.envrc', '.dev.vars', '.dev.vars.*', '.npmrc'],
].flat();
/** `astro build` reads these whatever git thinks of them, and leaving a file out would break a page silently. */
const DESPITE_GITIGNORE = /^(src|public)\//;
/** Smaller files are read as fast as their digests could be looked up. */
const MIN_REMEMBERED_BYTES = 64 * 1024;

export interface SourceRules {
  /** `.gitignore` patterns. */
  readonly exclude?: readonly string[];

  /** The highest folder whose `.gitignore` counts. Without it, none does. */
  readonly ignoreRoot?: string;

  /** What git ignores in these is a developer's own data, even in `src` and `public`. */
  readonly dataPaths?: readonly string[];
}

/** The absolute paths of the files in a folder that a build gets. Links are followed. */
export function listSources(folder: string, { exclude = [], ignoreRoot, dataPaths = [] }: SourceRules): string[] {
  const excluded = matcher([...NEVER_SOURCES, ...exclude]);
  const gitignores = ignoreRoot === undefined ? [] : gitignoresOf(folder, ignoreRoot);
  const isIgnored = (path: string): boolean => gitignores.some(({ prefix, rules }) => rules.ignores(prefix + path));
  const isIgnoredWithin = innerGitignores(folder);
  const isLeftOut = (path: string): boolean =>
    excluded.ignores(path) ||
    (isData(dataPaths, path)
      ? isIgnored(path) || isIgnoredWithin(path) || isSideFile(folder, path)
      : !DESPITE_GITIGNORE.test(path) && isIgnored(path));

  const walk = (prefix: string, ancestors: readonly string[]): string[] => {
    const real = realpathSync(join(folder, prefix));
    if (ancestors.includes(real)) return badLink(prefix, 'to a folder that it is in');
    return readdirSync(real).flatMap((name) => {
      const stats = statSync(join(real, name), { throwIfNoEntry: false });
      const path = prefix + name + (stats?.isDirectory() ? '/' : '');
      if (isLeftOut(path)) return [];
      if (!stats) return badLink(path, 'nowhere');
      if (stats.isDirectory()) return walk(path, [...ancestors, real]);
      return stats.isFile() ? join(folder, path) : [];
    });
  };
  return walk('', []);
}

/** Astro copies all of `public`, and fails on such a link. Elsewhere it is an editor's or a tool's, and is not read. */
function badLink(path: string, whereTo: string): [] {
  if (path.startsWith('public/')) throw new Error(`the link ${path} leads ${whereTo}`);
  return [];
}

export function mayBeSource(relativePath: string, exclude: readonly string[] = []): boolean {
  return !matcher([...NEVER_SOURCES, ...exclude]).ignores(relativePath.replace(/^(\.\.\/)+/, ''));
}

/** The pattern for `exclude` that names just this relative path. */
export function patternFor(path: string): string {
  return `/${path.replace(/[\\*?[\] ]/g, '\\$&')}`;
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

function gitignoresOf(folder: string, root: string): { prefix: string; rules: Ignore }[] {
  const holders = [folder];
  for (let above = folder; above !== root && isWithin(root, above);) holders.push((above = dirname(above)));
  return holders
    .map((holder) => ({
      prefix: holder === folder ? '' : `${relative(holder, folder)}/`,
      rules: matcher(readText(join(holder, '.gitignore')) ?? ''),
    }))
    .filter(({ prefix, rules }) => prefix === '' || !rules.ignores(prefix));
}

/** Tells whether a `.gitignore` below the folder names a path. One that says `*` is how git keeps an empty folder. */
function innerGitignores(folder: string): (path: string) => boolean {
  const known = new Map<string, Ignore>();
  return (path) =>
    [...path.matchAll(/\/(?!$)/g)].some(({ index }) => {
      const holder = path.slice(0, index);
      const rules = known.get(holder) ?? matcher(readText(join(folder, holder, '.gitignore')) ?? '');
      known.set(holder, rules);
      return rules.ignores(path.slice(index + 1));
    });
}

function matcher(patterns: string | readonly string[]): Ignore {
  return ignore({ ignorecase: false }).add(patterns);
}
