// The outline of a release tells a web node, while the origin is away, which paths the release has. nginx can learn
// something new without a reload only by looking for a file, so an outline is a list of names of empty files.
import { baseOf, encodePath, type Route, type Routes } from './routes';

/** What the release does with a path. `bare` is the path less a final `/`, `/index.html` or `.html`. */
export const LISTED = {
  /** Answers it, and it is warmed. */
  own: 'own',
  asBare: 'as-bare',
  asSlashed: 'as-slashed',
  toBare: 'to-bare',
  toSlashed: 'to-slashed',
} as const;
type Listed = (typeof LISTED)[keyof typeof LISTED];

/** What the spellings of a page differ by. */
export const ENDING = '(?:/|(?:/index)?\\.html)?';

/** A path that ends so is filed beside its folder and not in it, which saves a folder for each page. */
export const FOLDED = '/(index\\.html|)';

/** Only so many segments of a path are compared with the on-demand routes. Each doubles the names to look for. */
export const SEGMENTS = 4;
export const ANY_SEGMENT = '*';

/** Error pages and source maps, which no visitor asks for by name. */
const NOT_VISITED = /^\/(404|500)(\.html|\/)?$|\.(m?js|css)\.map$/;

/** That of a `base` or a language, or a real page such as `/posts/404/`. It is warmed last, so no health check picks it. */
const PERHAPS_ERROR_PAGE = /\/(404|500)(\.html|\/)?$/;

/** The parts may be text or nginx variables. `folded` is the decoded path, with a comma for the slash of FOLDED. */
export function pathEntry(folded: string, listed: string): string {
  return `paths${folded},${listed}`;
}

/** `count` is that of the path's segments, or one more than SEGMENTS for any more. Missing ones are ANY_SEGMENT. */
export function onDemandEntry(count: string, segments: readonly string[]): string {
  return `on-demand/${[count, ...segments].join(',')}`;
}

export function outlineOf(routes: readonly Route[], { routing, onDemand }: Routes): string[] {
  const paths = [...listingOf(routes)].map(([path, listed]) =>
    pathEntry(decodeURIComponent(path).replace(new RegExp(`${FOLDED}$`), ',$1'), listed),
  );
  const shapes = onDemand.flatMap(({ pattern }) => shapesOf(baseOf(routing) + pattern));
  return [...new Set([...paths, ...shapes])].filter((entry) => !entry.includes('\n'));
}

/** Pages first. Their other spellings are answered from the same copy. */
export function urlsToWarm(routes: readonly Route[]): string[] {
  const rank = ({ kind }: Route): number => ['page', 'file', 'alias', 'redirect'].indexOf(kind);
  const urls = [...listingOf(routes.toSorted((a, b) => rank(a) - rank(b)))].flatMap(([path, listed]) =>
    listed === LISTED.own && !NOT_VISITED.test(path) ? path : [],
  );
  return urls.sort((a, b) => Number(PERHAPS_ERROR_PAGE.test(a)) - Number(PERHAPS_ERROR_PAGE.test(b)));
}

export function unknownPathOf({ routing }: Routes): string {
  return `${encodePath(baseOf(routing))}/astro-cluster-no-such-page${routing.trailingSlash === 'always' ? '/' : ''}`;
}

function listingOf(routes: readonly Route[]): Map<string, Listed> {
  return new Map(routes.flatMap((route) => (route.kind === 'on-demand' ? [] : [[route.path, listedAs(route)]])));
}

function listedAs(route: Route & { path: string }): Listed {
  const bare = route.path.replace(new RegExp(`${ENDING}$`), '');
  const pick = (target: string, ifBare: Listed, ifSlashed: Listed): Listed =>
    target === bare ? ifBare : target === `${bare}/` ? ifSlashed : LISTED.own;
  if (route.kind === 'alias') return pick(route.page, LISTED.asBare, LISTED.asSlashed);
  if (route.kind === 'redirect' && route.status === 301) return pick(route.location, LISTED.toBare, LISTED.toSlashed);
  return LISTED.own;
}

/** The entries for a pattern such as `/blog/[year]/[...slug]`. A segment with a parameter in it stands for any. */
function shapesOf(pattern: string): string[] {
  const lengthsOfRest = Array.from({ length: SEGMENTS + 2 }, (_, length) => length);
  const choicesFor = (segment: string): string[][] =>
    segment.includes('[...')
      ? lengthsOfRest.map((length) => Array<string>(length).fill(ANY_SEGMENT))
      : [[segment.includes('[') ? ANY_SEGMENT : segment]];
  const shapes = pattern
    .split('/')
    .filter(Boolean)
    .reduce<string[][]>(
      (starts, segment) => starts.flatMap((start) => choicesFor(segment).map((more) => [...start, ...more])),
      [[]],
    );
  return shapes.map((shape) =>
    onDemandEntry(
      String(Math.min(shape.length, SEGMENTS + 1)),
      Array.from({ length: SEGMENTS }, (_, at) => shape[at] ?? ANY_SEGMENT),
    ),
  );
}
