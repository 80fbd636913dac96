// The paths that a project's server writes. They are relative to its folder, and a folder's ends with a slash.
import { existsSync, statSync } from 'node:fs';
import { extname, join } from 'node:path';
import { ProjectFault } from './manifest';

/** What SQLite keeps beside a database that is open. */
const SQLITE_SIDE_FILE = /-(wal|shm|journal)$/;

/** Whether `path` is `outer`, or is in it. Final slashes do not count. */
export function covers(outer: string, path: string): boolean {
  return `${path.normalize('NFC')}/`.startsWith(outer.replace(/\/?$/, '/'));
}

export function isData(dataPaths: readonly string[], path: string): boolean {
  return dataPaths.some((each) => covers(each, path) || each === path.replace(SQLITE_SIDE_FILE, ''));
}

export function isSideFile(folder: string, path: string): boolean {
  return SQLITE_SIDE_FILE.test(path) && existsSync(join(folder, path.replace(SQLITE_SIDE_FILE, '')));
}

/**
 * Ends a data path with a slash if it is a folder, which a host must make before the server starts. Files that git
 * ignores do not decide that, since another checkout lacks them, but they can show that the answer is wrong.
 */
export function withKind(path: string, folder: string, sources: readonly string[]): string {
  const name = path.replace(/\/$/, '');
  const source = sources.find((each) => covers(name, each))?.normalize('NFC');
  const isFolder = path !== name || (source === undefined ? extname(name) === '' : source !== name);
  const found = statSync(join(folder, name), { throwIfNoEntry: false });
  if (found && found.isDirectory() !== isFolder) {
    throw isFolder
      ? new ProjectFault(
          `has a file at ./${name}, where dataPaths names a folder`,
          'Name the folder that it is in. A file needs no final slash, and an extension unless git has it.',
        )
      : new ProjectFault(`has a folder at ./${name}, where dataPaths names a file`, `Write './${name}/'.`);
  }
  return isFolder ? `${name}/` : name;
}
