import { existsSync, linkSync, mkdtempSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import type { Artifact } from '../artifact';
import { cacheFolder } from './cache-folder';
import { digestOf } from './files';

const DAY_MS = 86_400_000;
const ALWAYS_KEPT_MS = DAY_MS;
const NEVER_KEPT_MS = 30 * DAY_MS;
const MAX_BYTES = 5 * 1024 ** 3;
/** The size that is assumed for a folder, since measuring each would be slow. */
const FOLDER_BYTES = 500 * 1024 ** 2;

/** `make` works in the empty folder that it is given, and returns the path of a tarball there. */
export function cachedArtifact(id: string, make: (workFolder: string) => string): Artifact {
  return { id, pack: () => fetchOrMake(id, make) };
}

export function idFrom(kind: string, inputs: unknown): string {
  return `${kind}-${digestOf(inputs)}`;
}

export function tarballOf(id: string): string {
  return join(cacheFolder('artifacts'), `${id}.tar.gz`);
}

/** Whether an entry is there. If so, it now counts as used. */
export function touch(path: string): boolean {
  if (!existsSync(path)) return false;
  utimesSync(path, new Date(), new Date());
  return true;
}

export function inWorkFolder<T>(parent: string, work: (folder: string) => T): T {
  const folder = mkdtempSync(join(parent, 'work-'));
  try {
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Deletes idle entries, sooner if the cache is large. Those used in the last day stay: a synth may need them. */
export function prune(folder: string): void {
  const entries = readdirSync(folder).flatMap((name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (!stats) return [];
    return { name, idle: Date.now() - stats.mtimeMs, bytes: stats.isDirectory() ? FOLDER_BYTES : stats.size };
  });
  let total = 0;
  for (const { name, idle, bytes } of entries.sort((a, b) => a.idle - b.idle)) {
    total += bytes;
    const limit = total <= MAX_BYTES && !name.startsWith('work-') ? NEVER_KEPT_MS : ALWAYS_KEPT_MS;
    if (idle > limit) rmSync(join(folder, name), { recursive: true, force: true });
  }
}

function fetchOrMake(id: string, make: (workFolder: string) => string): string {
  const tarball = tarballOf(id);
  if (!touch(tarball)) inWorkFolder(cacheFolder('artifacts'), (folder) => publish(make(folder), tarball));
  return tarball;
}

/** Of two synths that make the same artifact, the first wins: its tarball may be in use already. */
function publish(made: string, tarball: string): void {
  try {
    linkSync(made, tarball);
  } catch (error) {
    if (!existsSync(tarball)) throw error;
  }
  touch(tarball);
}
