import { mkdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** A folder of the workstation's cache. All of it is safe to delete. */
export function cacheFolder(kind: 'artifacts' | 'astro' | 'checkouts' | 'digests' | 'tools'): string {
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cdktf-astro-cluster', kind);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return realpathSync(folder);
}
