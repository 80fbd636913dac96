import { createHash } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, mkdtempSync, readdirSync, realpathSync } from 'node:fs';
import { rmSync, statSync, utimesSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { Duration } from '../../core/duration';
import type { Artifact } from '../../remote/part';

const ALWAYS_KEPT = Duration.days(1);
const NEVER_KEPT = Duration.days(30);
const MAX_ENTRIES = 20;

/** `make` works in the empty folder that it is given, and returns the path of a tarball there. */
export function cachedArtifact(id: string, make: (workFolder: string) => string): Artifact {
  return { id, pack: () => fetchOrMake(id, make) };
}

export function idFrom(kind: string, inputs: unknown): string {
  return `${kind}-${createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 20)}`;
}

function fetchOrMake(id: string, make: (workFolder: string) => string): string {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cdktf-astro-cluster', 'artifacts');
  const tarball = join(cache, `${id}.tar.gz`);
  if (!existsSync(tarball)) {
    mkdirSync(cache, { recursive: true, mode: 0o700 });
    prune(cache);
    const workFolder = realpathSync(mkdtempSync(join(cache, 'work-')));
    try {
      publish(make(workFolder), tarball);
    } finally {
      rmSync(workFolder, { recursive: true, force: true });
    }
  }
  utimesSync(tarball, new Date(), new Date());
  return tarball;
}

/** Of two synths that make the same artifact, the first wins: its tarball may be in use already. */
function publish(made: string, tarball: string): void {
  try {
    linkSync(made, tarball);
  } catch (error) {
    if (!existsSync(tarball)) throw error;
  }
}

/** Whatever another synth is using was touched today. */
function prune(cache: string): void {
  const entries = readdirSync(cache).map((name) => {
    const lastUse = statSync(join(cache, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    return { name, idle: Date.now() - lastUse };
  });
  for (const [rank, { name, idle }] of entries.sort((a, b) => a.idle - b.idle).entries()) {
    const limit = rank < MAX_ENTRIES && name.endsWith('.tar.gz') ? NEVER_KEPT : ALWAYS_KEPT;
    if (idle > limit.milliseconds) rmSync(join(cache, name), { recursive: true, force: true });
  }
}
