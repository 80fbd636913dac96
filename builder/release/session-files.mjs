// Sessions in a folder, where Astro's own driver keeps them: a file for each, with a folder for each colon in its key.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';

const NO_SUCH_SESSION = ['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'];

function unlessMissing(error) {
  if (!NO_SUCH_SESSION.includes(error.code)) throw error;
}

export class SessionFiles {
  constructor(folder) {
    this.folder = folder;
  }

  async read(key) {
    return { data: await readFile(this.#pathOf(key), 'utf8').catch(unlessMissing) };
  }

  /** Empty data is a logout. */
  async write(key, data) {
    const [path, draft] = [this.#pathOf(key), join(this.folder, `.${randomUUID()}`)];
    if (!data) return rm(path).catch(unlessMissing);
    await mkdir(dirname(path), { recursive: true });
    // A request that reads half a session would sign its visitor out.
    await writeFile(draft, data);
    await rename(draft, path);
  }

  async keys() {
    const entries = (await readdir(this.folder, { recursive: true, withFileTypes: true }).catch(unlessMissing)) ?? [];
    return entries
      .filter((entry) => entry.isFile() && !entry.name.startsWith('.'))
      .map(({ name, path, parentPath = path }) => relative(this.folder, join(parentPath, name)).replaceAll('/', ':'));
  }

  async sync() {
    await promisify(execFile)('sync', ['--file-system', this.folder]);
  }

  /** Astro 5 takes any cookie for a key. Names that start with a dot are ours, or lead out of the folder. */
  #pathOf(key) {
    return join(this.folder, ...key.split(/[:/]/).map((name) => name.replace(/^\.|\0/g, '%')));
  }
}
