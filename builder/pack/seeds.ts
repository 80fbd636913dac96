// The files that a build has at the data paths are the site's initial data. They go in `seeds`, apart from the
// release's own files, so that they are never served, compared or shared with those. See host/start-release.sh.
import { cpSync, existsSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder } from '../workstation/files';
import { covers, isData } from '../project/data';
import type { BuildReport } from '../astro/astro-build';

const PUBLIC = 'public/';

/** `built` is the project's folder in the copy. */
export function setSeedsAside(release: string, built: string, dataPaths: readonly string[], report: BuildReport): void {
  const client = join(release, 'dist/client');
  const served = servedAmong(dataPaths);
  if (served.length > 0) refuseBuiltFiles(served, filesUnder(client), report);
  for (const path of dataPaths) {
    const isServed = path.startsWith(PUBLIC);
    const source = isServed ? join(client, path.slice(PUBLIC.length)) : join(built, path);
    if (!existsSync(source)) continue;
    cpSync(source, join(release, 'seeds', path), { recursive: true, dereference: true });
    // An SQLite database that the build has left open still has its rows in the `-wal` file.
    if (statSync(source).isFile() && existsSync(`${source}-wal`))
      cpSync(`${source}-wal`, join(release, 'seeds', `${path}-wal`));
    if (isServed) rmSync(source, { recursive: true });
  }
}

/** Route patterns for the served data paths. A release cannot list uploads, so nodes treat them as on-demand pages. */
export function uploadPatterns(dataPaths: readonly string[]): string[] {
  return servedAmong(dataPaths).map((path) => `/${path}${path.endsWith('/') ? '[...path]' : ''}`);
}

/** The data paths that are under `public`, relative to `dist/client`. */
function servedAmong(dataPaths: readonly string[]): string[] {
  return dataPaths.flatMap((path) => (path.startsWith(PUBLIC) ? path.slice(PUBLIC.length) : []));
}

/** Refuses a data path that covers a page or a hashed file, which later releases could then never replace. */
function refuseBuiltFiles(
  served: readonly string[],
  files: readonly string[],
  { routing, publicDir }: BuildReport,
): void {
  const clash = served.some((path) => covers(path, routing.assets) || covers(routing.assets, path))
    ? routing.assets
    : files.find((file) => isData(served, file) && !existsSync(join(publicDir, file)));
  if (clash === undefined) return;
  throw new Error(
    `The build writes dist/client/${clash}, which overlaps dataPaths, so no later release could change it. ` +
      'Name a folder that only the server writes, or render that page on demand.',
  );
}
