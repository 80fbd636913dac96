// The route manifest of a release tells a web node what the release has at each path. web/cache/manifest.lua reads it.
//
// Its first line is JSON, with the patterns of on-demand paths and uploads, and any rules. Each other line is a path,
// sorted by its bytes, and then with tabs between them:
//   file      SHA-256   content type   `hashed` or `plain`   its path in the build, as in a URL   size in bytes
//             and, if it has any, its own headers as JSON
//   redirect  status    location       `query` if the visitor's goes along
import { contentType, lookup } from 'mime-types';
import { escapeRegex } from '../../common/nginx/tree';
import { compileRules } from '../rules/compile';
import type { RuleSet } from '../rules/rule';
import { baseOf, encodePath, type Route, type Routes } from './routes';

/** The endings by which the URLs of one page differ: none, `/`, `.html` or `/index.html`. */
export const ENDING = '(?:/|(?:/index)?\\.html)?';

/** Error pages and source maps, which no visitor asks for by name. */
const NOT_VISITED = /^\/(404|500)(\.html|\/)?$|\.(m?js|css)\.map$/;

/** The error page of a `base` or a language, or a page like `/posts/404/`. Listed last, so no health check picks it. */
const PERHAPS_ERROR_PAGE = /\/(404|500)(\.html|\/)?$/;

export interface ServedFile {
  /** In hexadecimal. */
  readonly digest: string;
  readonly bytes: number;

  /** Whether its name changes with its content. */
  readonly isHashed: boolean;

  /** Headers to send with the file. They replace any others of the same names. */
  readonly headers?: Readonly<Record<string, string>>;
}

export interface ManifestInputs extends Routes {
  readonly isStatic: boolean;

  /** The patterns of the files that the site writes into its served folder. */
  readonly uploads: readonly string[];
  readonly rules?: RuleSet;
  describe(file: string): ServedFile;
}

export function manifestOf(routes: readonly Route[], inputs: ManifestInputs): string {
  const { routing, onDemand, uploads, isStatic } = inputs;
  const base = baseOf(routing);
  const expressionsOf = (patterns: readonly string[]): string[] => patterns.map((it) => expressionOf(base, it));
  const head = {
    onDemand: expressionsOf(onDemand.map(({ pattern }) => pattern)),
    uploads: expressionsOf(uploads),
    images: expressionsOf(onDemand.flatMap(({ pattern, isImage }) => (isImage ? pattern : []))),
    base,
    assets: `${base}/${routing.assets}/`,
    rules: inputs.rules && compileRules(inputs.rules, base, isStatic),
  };

  const described = new Map<string, string>();
  const columnsOf = (file: string): string => {
    const { digest, bytes, isHashed, headers = {} } = inputs.describe(file);
    const own = Object.keys(headers).length > 0 ? [JSON.stringify(Object.entries(headers))] : [];
    return ['file', digest, typeOf(file), isHashed ? 'hashed' : 'plain', encodeFile(file), bytes, ...own].join('\t');
  };
  const lines = routes.flatMap((route) => {
    if (route.kind === 'on-demand') return [];
    const path = decodeURIComponent(route.path).replace(/[\0-\x1f\x7f%]/g, encodeURIComponent); // eslint-disable-line no-control-regex
    if (route.kind !== 'redirect') {
      if (!described.has(route.file)) described.set(route.file, columnsOf(route.file));
      return { path: Buffer.from(path), columns: described.get(route.file) };
    }
    const isRespelling = route.path.replace(/\/$/, '') === route.location.replace(/\/$/, '');
    const keepsQuery = (isStatic || isRespelling) && !/[?#]/.test(route.location);
    return {
      path: Buffer.from(path),
      columns: `redirect\t${route.status}\t${route.location}\t${keepsQuery ? 'query' : '-'}`,
    };
  });
  const sorted = lines
    .sort((a, b) => a.path.compare(b.path))
    .map(({ path, columns }) => `${path.toString()}\t${columns}\n`);
  return `${JSON.stringify(head)}\n${sorted.join('')}`;
}

/** Pages first, each in its usual spelling, and then files and the redirects that lead elsewhere. */
export function urlsToWarm(routes: readonly Route[]): string[] {
  const bare = (path: string): string => path.replace(new RegExp(`${ENDING}$`), '');
  const urls = (['page', 'file', 'redirect'] as const).flatMap((kind) =>
    routes.flatMap((route) => {
      if (route.kind !== kind || NOT_VISITED.test(route.path)) return [];
      const isRespelling =
        route.kind === 'redirect' && route.status === 301 && bare(route.path) === route.location.replace(/\/$/, '');
      return isRespelling ? [] : route.path;
    }),
  );
  return urls.sort((a, b) => Number(PERHAPS_ERROR_PAGE.test(a)) - Number(PERHAPS_ERROR_PAGE.test(b)));
}

export function unknownPathOf({ routing }: Routes): string {
  return `${encodePath(baseOf(routing))}/astro-cluster-no-such-page${routing.trailingSlash === 'always' ? '/' : ''}`;
}

/** For a pattern such as `/blog/[year]/[...slug]`. A segment with a parameter in it stands for any. */
export function expressionOf(base: string, pattern: string): string {
  const segments = pattern.split('/').filter(Boolean);
  const expressions = segments.map((segment) => {
    if (segment.includes('[...')) return '(?:/.*)?';
    return segment.includes('[') ? '/[^/]+' : `/${escapeRegex(segment)}`;
  });
  return `^${escapeRegex(base)}${expressions.join('')}/?$`;
}

/** The content type that both nginx and the Node adapter send for the file. */
function typeOf(file: string): string {
  return (file.endsWith('.mp4') ? 'video/mp4' : contentType(lookup(file) || '')) || 'application/octet-stream';
}

/** Percent-encodes a path, so that curl's configuration and the origin's nginx take it as it is. */
function encodeFile(file: string): string {
  return file.split('/').map(encodeURIComponent).join('/');
}
