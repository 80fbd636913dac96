// The ways in which other platforms write the paths that a rule is for.
import { escapeRegex } from '../../../common/nginx/tree';
import { Unreadable } from './judge';
import type { Diversion, Matcher } from './pages';

const inBrackets = (inner: string): string => `\\((?:\\\\.|[^()\\\\]${inner})*\\)`;
const GROUP = inBrackets(`|${inBrackets(`|${inBrackets('')}`)}`);
const TOKEN = new RegExp(
  `(?<slash>/)?:(?<name>[a-z]\\w*)(?<own>${GROUP})?(?<times>[*+?])?|(?<sign>[@!])?(?<group>${GROUP}\\??)|(?<stars>/?\\*+)|\\{(?<choices>[^}]*)\\}|\\\\?(?<plain>.)`,
  'gi',
);

export const EVERY_PATH: Matcher = (path) => /^/.exec(path);

export function isPermanent(status: unknown): boolean {
  return ['301', '308', 'permanent'].includes(String(status).toLowerCase());
}

export function isRedirect(status: unknown): boolean {
  return /^30[12378]$/.test(String(status));
}

/** Whether a pattern names dot files or endings, as those do that keep a server's stray files private. */
export function isForStrayFiles(pattern: string): boolean {
  return /\\\.|(^|[/*])\.\w/.test(pattern);
}

/** For one of PCRE's, as far as JavaScript shares its syntax. */
export function regexMatcher(source: string, ignoreCase: boolean = false): Matcher {
  const plain = source.replace(/^\(\?i\)/, '');
  const unreadable = new Unreadable(`the pattern ${source} is not understood`);
  // JavaScript would take these for letters, and so match nothing.
  if (/\\[AzZQKhp]|\[:\w+:\]|\$\{|\{\{/.test(source)) throw unreadable;
  try {
    const regex = new RegExp(plain.replaceAll('(?P<', '(?<'), ignoreCase || plain !== source ? 'i' : '');
    return (path) => regex.exec(path);
  } catch {
    throw unreadable;
  }
}

/** For a path with `*`, `:name`, `:name*`, `(regex)` or `{a,b}` in it. Where platforms differ, it matches the most. */
export function globMatcher(glob: string): Matcher {
  let splat = '?<splat>';
  const parts = [...pathIn(glob).matchAll(TOKEN)].map(({ groups = {} }) => {
    const { slash = '', name, own, times, sign, group, stars, choices, plain = '' } = groups;
    if (name !== undefined) {
      const value = `${slash}(?<${name}>${own?.slice(1, -1) ?? (times === '*' || times === '+' ? '.*' : '[^/]+')})`;
      return times === '*' || times === '?' ? `(?:${value})?` : value;
    }
    if (group !== undefined) return sign === '!' ? '(.*)' : group;
    if (choices !== undefined) return `(?:${choices.split(',').map(escapeRegex).join('|')})`;
    if (stars === undefined) return plain === '?' ? '.?' : escapeRegex(plain);
    const rest = `(${splat}.*)`;
    splat = '';
    return stars.startsWith('/') ? `(?:/${rest})?` : rest;
  });
  return regexMatcher(`^/?${parts.join('')}/?$`, true);
}

/** `to` may use the names of `from`. */
export function globRule(from: string, to: string, status: unknown): Diversion {
  return {
    match: globMatcher(from),
    to: to.replace(/:([a-z]\w*)[*+?]?/gi, '${$1}'),
    example: isPermanent(status) ? undefined : exampleOf(from),
  };
}

/** A path that a glob or a simple regular expression matches. */
export function exampleOf(pattern: string): string {
  const path = pathIn(pattern).replace(/^\^|\$$/g, '');
  return path.replace(/^\/?/, '/').replace(/\(.*\)|:\w+[*+?]?|\.?\*+|\.\+/g, 'x');
}

function pathIn(glob: string): string {
  return glob.replace(/^https?:\/\/[^/]*/, '').replace(/\/$/, '');
}
