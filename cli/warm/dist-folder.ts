import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { unescape } from 'node:querystring';
import { DEFAULT_ROUTING, encodePath, filesUnder, routesOf, urlsToWarm } from '../../builder';

const MAX_PAGES_READ = 20;

/** The URL paths of the files in a project's `dist` folder. */
export function urlsInDist(dist: string): string[] {
  const hasServer = ['server', 'client'].every((name) => existsSync(join(dist, name)));
  const folder = hasServer ? join(dist, 'client') : dist;
  const files = filesUnder(folder);
  const routing = { ...DEFAULT_ROUTING, base: baseIn(folder, files) };
  const routes = routesOf({ routing, onDemand: [], redirects: [] }, files, false).filter(
    (it) => it.kind !== 'redirect',
  );
  const urls = new Set(urlsToWarm(routes));
  // The nodes have no manifest of such a build, so each spelling needs a copy of its own.
  const aliases = routes.flatMap((it) => (it.kind === 'alias' && urls.has(it.page) ? it.path : []));
  return [...urls, ...aliases.filter((path) => !path.endsWith('/index.html'))];
}

/** Infers Astro's `base` from the prefix that the pages' links put before the folder's files. */
function baseIn(folder: string, files: readonly string[]): string {
  const paths = new Set(files.map((file) => `/${encodePath(file)}`));
  for (const page of files.filter((file) => file.endsWith('.html')).slice(0, MAX_PAGES_READ)) {
    for (const [, link = ''] of readFileSync(join(folder, page), 'utf8').matchAll(
      /(?:href|src)=["']?(\/[^/][^"'\s>?]*)/g,
    )) {
      const slash = [...link.matchAll(/\//g)].find(({ index }) => paths.has(link.slice(index)));
      if (slash) return unescape(link.slice(0, slash.index)) || '/';
    }
  }
  return '/';
}
