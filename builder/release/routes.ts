// What a release answers, path by path.
import { escapeRegex } from '../../common/nginx/tree';

export interface Routing {
  readonly base: string;
  readonly trailingSlash: 'always' | 'never' | 'ignore';
  readonly format: 'directory' | 'file' | 'preserve';

  /** The folder of the hashed files. */
  readonly assets: string;
}

/** The routes that Astro reports for a build. Paths are decoded, and `pattern` and `from` lack `base`. */
export interface Routes {
  readonly routing: Routing;

  /** `isImage` is set for Astro's own endpoint that transforms images. */
  readonly onDemand: readonly { pattern: string; regex: string; isImage?: boolean }[];
  readonly redirects: readonly { from: string; to: string; status: number }[];
}

/** Paths are as browsers send them, with `base`. `file` is in the folder that is served. */
export type Route =
  | { readonly kind: 'page' | 'file'; readonly path: string; readonly file: string }
  | { readonly kind: 'alias'; readonly path: string; readonly page: string; readonly file: string }
  | { readonly kind: 'redirect'; readonly path: string; readonly status: number; readonly location: string }
  | { readonly kind: 'on-demand'; readonly regex: string };

export const DEFAULT_ROUTING: Routing = { base: '/', trailingSlash: 'ignore', format: 'directory', assets: '_astro' };
export const NOT_FOUND_FILES = ['404.html', '404/index.html'];

const HIDDEN = /(^|\/)\.(?!well-known\/)/;

export function baseOf({ base }: Routing): string {
  return base.replace(/\/$/, '');
}

/** `files` are those of the folder that is served. `isStatic` says whether nginx serves them, or the Node adapter. */
export function routesOf(
  { routing, onDemand, redirects }: Routes,
  files: readonly string[],
  isStatic: boolean,
): Route[] {
  const base = encodePath(baseOf(routing));
  const routes = new Map<string, Route>();
  const add = (...added: readonly (Route & { path: string })[]): void => {
    for (const route of added) if (!routes.has(route.path)) routes.set(route.path, route);
  };

  for (const { from, to, status } of redirects) {
    const bare = base + encodePath(from).replace(/\/$/, '');
    const [usual, other] = routing.trailingSlash === 'always' ? [`${bare}/`, bare] : [bare, `${bare}/`];
    const location = encodeLocation(to);
    add({ kind: 'redirect', path: usual || '/', status, location });
    // The adapter first redirects to the usual spelling.
    const isDirect = isStatic || routing.trailingSlash === 'ignore';
    add({
      kind: 'redirect',
      path: other || '/',
      ...(isDirect ? { status, location } : { status: 301, location: usual || '/' }),
    });
  }

  const served = files.filter((file) => !HIDDEN.test(file));
  // Of `about/index.html` and `about.html`, the first has `/about`.
  const pages = served.filter((file) => file.endsWith('.html')).sort((a, b) => Number(isIndex(b)) - Number(isIndex(a)));
  for (const file of served)
    if (!file.endsWith('.html')) add({ kind: 'file', path: `${base}/${encodePath(file)}`, file });
  for (const file of pages) {
    const spellings = spellingsOf(`${base}/${encodePath(file)}`, routing, isStatic).filter(
      ({ path }) => !routes.has(path),
    );
    const [page, ...aliases] = spellings.filter(({ location }) => !location).map(({ path }) => path);
    if (page !== undefined)
      add({ kind: 'page', path: page, file }, ...aliases.map((path) => ({ kind: 'alias' as const, path, page, file })));
    for (const { path, location } of spellings) if (location) add({ kind: 'redirect', path, status: 301, location });
  }
  if (base) add({ kind: 'redirect', path: '/', status: 302, location: homeOf(routing) });

  return [
    ...routes.values(),
    ...onDemand.map(({ regex }) => ({
      kind: 'on-demand' as const,
      regex: `^${escapeRegex(baseOf(routing))}${regex.replace(/^\^|(\\\/\??)?\$$/g, '')}/?$`,
    })),
  ];
}

/** The decoded paths that a file answers, and those that are redirected to one for their final slash. */
export function prerenderedPaths(routes: readonly Route[]): string[] {
  const served = new Set(
    routes.flatMap((route) => (route.kind === 'on-demand' || route.kind === 'redirect' ? [] : route.path)),
  );
  const bare = (path: string): string => path.replace(/\/$/, '');
  const respelled = routes.flatMap((route) =>
    route.kind === 'redirect' && served.has(route.location) && bare(route.path) === bare(route.location)
      ? route.path
      : [],
  );
  return [...served, ...respelled].map(decodeURIComponent);
}

/** The usual spelling comes first. Those with a location are redirected there. */
function spellingsOf(
  file: string,
  { trailingSlash, format }: Routing,
  isStatic: boolean,
): { path: string; location?: string }[] {
  const bare = file.replace(/(\/index)?\.html$/, '');
  const [slashed, named] = [`${bare}/`, { path: file }];
  if (bare === '') return [{ path: '/' }, named];
  if (!isStatic && !isIndex(file)) {
    return format === 'directory' || trailingSlash === 'always' ? [named] : [{ path: bare }, named];
  }
  if (trailingSlash === 'always') return [{ path: slashed }, named, { path: bare, location: slashed }];
  if (trailingSlash === 'never') return [{ path: bare }, named, { path: slashed, location: bare }];
  return [...(isIndex(file) ? [slashed, bare] : [bare, slashed]).map((path) => ({ path })), named];
}

function isIndex(file: string): boolean {
  return /(^|\/)index\.html$/.test(file);
}

export function homeOf(routing: Routing): string {
  const base = encodePath(baseOf(routing));
  return base && routing.trailingSlash === 'never' ? base : `${base}/`;
}

/** The home page if there is one, or else the first of `others`. */
export function healthPathOf(routes: readonly Route[], routing: Routing, others: readonly string[]): string {
  const home = homeOf(routing);
  const isHome = (route: Route): boolean =>
    route.kind === 'on-demand' ? new RegExp(route.regex).test(decodeURI(home)) : route.path === home;
  return routes.some(isHome) ? home : (others[0] ?? home);
}

/** Encodes a path as browsers do, since a cached copy is found only under the spelling that it was fetched with. */
export function encodePath(path: string): string {
  return path.replace(/[^!$&-;=@-[\]-_a-z|~]+/gu, encodeURIComponent);
}

/** What the user has encoded stays as it is. */
export function encodeLocation(location: string): string {
  return location.replace(/[^!#-~]+|[\\<>`{}]/gu, encodeURIComponent);
}
