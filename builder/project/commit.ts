import { join, relative } from 'node:path';
import { isWithin } from '../workstation/files';
import { git } from './git';
import type { Project } from './project';

export interface Commit {
  /** Missing outside a repository, and before its first commit. */
  readonly hash?: string;

  /** The build's files that are not as the commit has them, by their paths from the project's folder. */
  readonly changes: readonly string[];
}

export function commitOf({ folder, repository, sources, packages }: Project): Commit {
  if (!repository) return { changes: [] };
  const status = git(repository, 'status', '--porcelain', '-z', '--untracked-files=all', '--no-renames') ?? '';
  const changes = status.split('\0').flatMap((entry) => {
    const file = join(repository, entry.slice(3));
    const path = relative(folder, file);
    const isDeleted = entry.slice(0, 2).includes('D') && packages.some((each) => isWithin(each.folder, file));
    // A submodule is listed as one entry.
    const isModule = /^.M/.test(entry) && [...sources.keys()].some((source) => source.startsWith(`${path}/`));
    return sources.has(path) || isDeleted || isModule ? path : [];
  });
  return { hash: git(repository, 'rev-parse', '--verify', '--quiet', 'HEAD')?.trim(), changes };
}

/** As hosts store it. */
export function commitText({ hash, changes }: Commit): string | undefined {
  return hash && (changes.length > 0 ? `${hash}+changes` : hash);
}
