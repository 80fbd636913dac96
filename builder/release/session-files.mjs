// Sessions in a folder, where Astro's own driver keeps them: a file for each, with a folder for each colon in its key.
// A file's time is that of its last use.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { appendFile, mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';

const NO_SUCH_SESSION = ['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'];
const DAY_SECONDS = 86_400;

/** A file dated when our driver took over. Idle time counts only from then, since Astro's driver records no reads. */
const EPOCH = '.expiring-since';

function unlessMissing(error) {
  if (!NO_SUCH_SESSION.includes(error.code)) throw error;
}

export class SessionFiles {
  #epoch;

  /** `lifetime` gives the seconds for which a session lasts unused. */
  constructor(folder, lifetime) {
    Object.assign(this, { folder, lifetime });
  }

  async read(key) {
    const [path, lifetime, now] = [this.#pathOf(key), this.lifetime(), Date.now() / 1000];
    const age = await this.#ageOf(path);
    if (age === undefined || age > lifetime) return {};
    if (age > Math.min(DAY_SECONDS, lifetime / 10)) await utimes(path, now, now).catch(unlessMissing);
    return { data: await readFile(path, 'utf8').catch(unlessMissing) };
  }

  /** Empty data is a logout. */
  async write(key, data) {
    const [path, draft] = [this.#pathOf(key), join(this.folder, `.${randomUUID()}`)];
    if (!data) return rm(path).catch(unlessMissing);
    await mkdir(dirname(path), { recursive: true });
    // A request that reads half a session would sign its visitor out.
    await writeFile(draft, data);
    await rename(draft, path);
    await this.#readEpoch();
  }

  async deleteExpired() {
    for (const key of await this.keys()) {
      if ((await this.#ageOf(this.#pathOf(key))) > this.lifetime()) await this.write(key, '');
    }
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

  async #ageOf(path) {
    const file = await stat(path).catch(unlessMissing);
    return file && (Date.now() - Math.max(file.mtimeMs, await this.#readEpoch())) / 1000;
  }

  async #readEpoch() {
    const path = join(this.folder, EPOCH);
    // Appending nothing makes the file, and leaves the time of one that is there. A full disk must not fail a read.
    const read = async () => (await appendFile(path, ''), (await stat(path)).mtimeMs);
    return (this.#epoch ??= await read().catch(() => undefined)) ?? Date.now();
  }

  /** Astro 5 uses any cookie value as a key, so replace leading dots, which could name our own files or `..`. */
  #pathOf(key) {
    return join(this.folder, ...key.split(/[:/]/).map((name) => name.replace(/^\.|\0/g, '%')));
  }
}
