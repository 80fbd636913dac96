// What a build has at the project's data paths is their first content. It is kept in `seeds`, apart from the release's
// own files, so that nothing which serves, compares or shares those meets data. See host/start-release.sh.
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
    // A database that the build has filled and not closed has its rows in here.
    if (statSync(source).isFile() && existsSync(`${source}-wal`))
      cpSync(`${source}-wal`, join(release, 'seeds', `${path}-wal`));
    if (isServed) rmSync(source, { recursive: true });
  }
}

/** No release can list its uploads, so to the web nodes they are like pages that are rendered on demand. */
export function uploadPatterns(dataPaths: readonly string[]): string[] {
  return servedAmong(dataPaths).map((path) => `/${path}${path.endsWith('/') ? '[...path]' : ''}`);
}

/** As paths in `dist/client`. */
function servedAmong(dataPaths: readonly string[]): string[] {
  return dataPaths.flatMap((path) => (path.startsWith(PUBLIC) ? path.slice(PUBLIC.length) : []));
}

/** As data, a page or a hashed file would stay as the first release made it. */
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
