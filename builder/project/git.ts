import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { readText } from '../../common/text-file';

/** What git printed, or undefined if it failed or is missing. */
export function git(cwd: string, ...args: readonly string[]): string | undefined {
  // A git hook that runs us has these set for its own repository.
  const env = { ...process.env, GIT_DIR: undefined, GIT_WORK_TREE: undefined, GIT_INDEX_FILE: undefined };
  const { status, stdout } = spawnSync('git', args, { cwd, env, encoding: 'utf8', maxBuffer: Infinity });
  return status === 0 ? stdout : undefined;
}

/** The top of the git repository that the folder is in. */
export function repositoryOf(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder;
  return folder === dirname(folder) ? undefined : repositoryOf(dirname(folder));
}

export function productionBranch(repository: string | undefined): string {
  const has = (name: string): boolean =>
    Boolean(repository && git(repository, 'for-each-ref', `refs/heads/${name}`, `refs/remotes/origin/${name}`));
  return has('master') && !has('main') ? 'master' : 'main';
}

export function matcher(patterns: string | readonly string[], ignorecase: boolean = false): Ignore {
  return ignore({ ignorecase }).add(patterns);
}

/** Matches just this relative path, as a line of `.gitignore`. */
export function patternFor(path: string): string {
  return `/${path.replace(/[\\*?[\] ]/g, '\\$&')}`;
}

/**
 * What a clone would have of the files below a folder. Without a repository, as in an export, the `.gitignore` files
 * alone decide. Paths are absolute, and a folder's ends with a slash.
 */
export class WorkTree {
  /** A folder that its repository ignores entirely is treated as a work tree of its own. */
  static of(folder: string): WorkTree {
    const tree = new WorkTree(repositoryOf(folder) ?? folder);
    return tree.ignores(`${folder}/`) ? new WorkTree(folder) : tree;
  }

  /** Files, and the folders that they are in. */
  private readonly tracked: Set<string> | undefined;
  private readonly rules: Ignore = matcher([]);
  private readonly foldersRead = new Set<string>();

  private constructor(private readonly top: string) {
    const ask = (...args: string[]): string | undefined => git(top, '--git-dir=.git', ...args)?.replace(/\n$/, '');
    const listed = existsSync(join(top, '.git')) ? ask('ls-files', '-z', '--recurse-submodules') : undefined;
    if (listed === undefined) return;
    const files = listed.normalize('NFC').split('\0');
    this.tracked = new Set(files.flatMap((file) => [file, ...foldersAbove(file)]));
    // git ignores case where `core.ignoreCase` is set, as on macOS.
    this.rules = matcher([], ask('config', '--bool', 'core.ignoreCase') === 'true');
    const personal = join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'git/ignore');
    const lists = [
      ask('config', '--path', 'core.excludesFile') ?? personal,
      ask('rev-parse', '--git-path', 'info/exclude'),
    ];
    for (const list of lists) this.rules.add((list && readText(resolve(top, list))) ?? '');
  }

  tracks(path: string): boolean {
    return this.tracked?.has(this.nameOf(path)) ?? false;
  }

  /** `.env.local` and its like are never meant to be committed, whether or not a `.gitignore` says so. */
  isCommitted(path: string): boolean {
    return this.tracked ? this.tracks(path) : !this.ignores(path) && !path.endsWith('.local');
  }

  ignores(path: string): boolean {
    const name = this.nameOf(path);
    if (/^(\.\.)?\//.test(name) || this.tracks(path)) return false;
    for (const folder of ['', ...foldersAbove(name)]) this.readRules(folder);
    return this.rules.ignores(name);
  }

  private nameOf(path: string): string {
    return relative(this.top, path).normalize('NFC') + (path.endsWith('/') ? '/' : '');
  }

  /** Each pattern is rewritten to hold from the top, so that an inner file can overrule an outer one. */
  private readRules(folder: string): void {
    if (this.foldersRead.has(folder)) return;
    this.foldersRead.add(folder);
    const text = (readText(join(this.top, folder, '.gitignore')) ?? '').normalize('NFC');
    // If the file has LFs, a lone CR is part of a pattern, as in the usual `Icon\r` for macOS.
    const lines = text.split(text.includes('\n') ? /\r?\n/ : '\r');
    const patterns = lines.flatMap((line) => {
      const [, not = '', pattern] = /^(?!#)(!?)(.*\S.*)$/.exec(line) ?? [];
      if (pattern === undefined) return [];
      const isAnchored = /\/\s*\S/.test(pattern);
      return not + patternFor(folder) + (isAnchored ? pattern.replace(/^\//, '') : `**/${pattern}`);
    });
    if (patterns.length > 0) this.rules.add(patterns);
  }
}

/** `a/` and `a/b/`, for `a/b/c` and for `a/b/c/`. */
function foldersAbove(name: string): string[] {
  return [...name.matchAll(/\/(?!$)/g)].map(({ index }) => name.slice(0, index + 1));
}
