// The ways in which other platforms write the paths that a rule is for.
import { escapeRegex } from '../../../common/nginx/tree';
import { Unreadable } from './judge';
import type { Matcher } from './pages';

export function isRedirect(status: unknown): boolean {
  return /^30[12378]$/.test(String(status));
}

/** Whether a pattern names dot files or endings, as those do that keep a server's stray files private. */
export function isForStrayFiles(pattern: string): boolean {
  return /\\\.|(^|[/*])\.\w/.test(pattern);
}

/** Matches by a PCRE pattern. Throws `Unreadable` for syntax that JavaScript does not share. */
export function regexMatcher(source: string, ignoreCase: boolean = false): Matcher {
  const plain = source.replace(/^\(\?i\)/, '');
  const unreadable = new Unreadable(`the pattern ${source} is not understood`);
  // JavaScript would read these PCRE escapes, POSIX classes and template variables as literal text.
  if (/\\[AzZQKhp]|\[:\w+:\]|\$\{|\{\{/.test(source)) throw unreadable;
  try {
    const regex = new RegExp(plain.replaceAll('(?P<', '(?<'), ignoreCase || plain !== source ? 'i' : '');
    return (path) => regex.test(path);
  } catch {
    throw unreadable;
  }
}

/** For a path with `*` in it. From any other special character on, it matches everything. */
export function globMatcher(glob: string): Matcher {
  const pieces = glob
    .replace(/[?{[(@!].*/s, '*')
    .replace(/\/$/, '')
    .split(/(\/?\*+)/);
  const source = pieces.map((piece, at) =>
    at % 2 === 0 ? escapeRegex(piece) : piece.startsWith('/') ? '(/.*)?' : '.*',
  );
  return regexMatcher(`^/?${source.join('')}/?$`, true);
}
