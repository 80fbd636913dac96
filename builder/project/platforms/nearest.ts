// Which of a platform's config files is the site's. It may be in a folder above, as at the top of a repository.
import { dirname, resolve } from 'node:path';
import { isWithin } from '../../workstation/files';
import type { Project } from '../project';
import { Unreadable } from './judge';
import { readToml, type Table, textOf } from './shape';

export function nearestSource({ sources }: Project, name: RegExp): string | undefined {
  const found = [...sources.keys()].filter((path) => name.test(path.replace(/^(\.\.\/)*/, '')));
  return found.sort((a, b) => a.length - b.length)[0];
}

/** The site's netlify.toml. A file above the site is passed over if its `base` is another site's folder. */
export function netlifyTomlOf(project: Project): string | undefined {
  const path = nearestSource(project, /^netlify\.toml$/);
  if (path === undefined || dirname(path) === '.') return path;
  const base = textOf((settingsIn(project.read(path), readToml).build as Table | undefined)?.base);
  return isWithin(resolve(project.folder, dirname(path), `./${base}`), project.folder) ? path : undefined;
}

/** A config file's settings. Empty if it cannot be parsed, which another check reports with the line. */
export function settingsIn(text: string | undefined, read: (text: string) => unknown): Table {
  try {
    return (read(text ?? '') ?? {}) as Table;
  } catch (error) {
    if (error instanceof Unreadable) return {};
    throw error;
  }
}
