import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Hidden files, error pages and source maps, which no visitor asks for by name. */
const NOT_VISITED = /(^|\/)\.(?!well-known\/)|^(404|500)\.html$|\.(m?js|css)\.map$/;

/** The URL path of each static file of an Astro build, pages first. `dist` may also be the output of a static build. */
export function buildUrls(dist: string): string[] {
  const hasServer = ['server', 'client'].every((name) => existsSync(join(dist, name)));
  const client = hasServer ? join(dist, 'client') : dist;
  const { base, trailingSlash } = routingOf(hasServer ? join(dist, 'server') : undefined);
  const files = readdirSync(client, { recursive: true, encoding: 'utf8' })
    .filter((file) => !NOT_VISITED.test(file) && statSync(join(client, file)).isFile())
    .sort();
  const isPage = (file: string): boolean => file.endsWith('.html');
  return [...files.filter(isPage), ...files.filter((file) => !isPage(file))].map((file) => {
    const path = `${base}/${encodeAsBrowsersDo(file)}`.replace(/\/index\.html$/, trailingSlash === 'never' ? '' : '/');
    return path || '/';
  });
}

function routingOf(server: string | undefined): { base: string; trailingSlash?: string } {
  const manifest = server && readdirSync(server).find((name) => name.startsWith('manifest'));
  const code = server && manifest ? readFileSync(join(server, manifest), 'utf8') : '';
  const [, base = '', trailingSlash] = /"base":\s*"([^"]*?)\/?",\s*"trailingSlash":\s*"(\w+)"/.exec(code) ?? [];
  return { base, trailingSlash };
}

/** A copy is found only under the spelling that it was fetched with. */
function encodeAsBrowsersDo(file: string): string {
  return file.replace(/[^!$&-;=@-[\]-_a-z|~]+/gu, encodeURIComponent);
}
