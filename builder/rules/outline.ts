// What can be said of the paths that a rule is for without running its regular expression.

export interface Outline {
  /** The leading segments that all the paths have, decoded. `null` matches any one segment. */
  readonly segments: readonly (string | null)[];

  /** How the next segment starts, if that is known. Missing if the paths have no more. */
  readonly next?: string;
}

const PLAIN = /^[^:*?+()[\]{}\\|^$\p{Cc}]+$/u;
const ANY_ONE = /^(:\w+|(:\w+)?\([\w|-]+\))$/;

/** An optional segment such as `:a?.html`. Its slash is optional too, so its text may continue the segment before. */
const MAY_RUN_ON = /^(:\w+)?(\(.*\))?[*?{]./;

/** For a decoded path with wildcards in any of the dialects. It may fit more than the rule does, and never less. */
export function outlineOf(source: string): Outline {
  const written = source.split('/').filter(Boolean);
  const end = written.findIndex((segment) => !PLAIN.test(segment) && !ANY_ONE.test(segment));
  const segments = (end < 0 ? written : written.slice(0, end)).map((it) => (PLAIN.test(it) ? it : null));
  if (end < 0) return { segments };
  const rest = written.slice(end).join('/');
  if (MAY_RUN_ON.test(rest)) return { segments: segments.slice(0, -1), next: segments.at(-1) ?? '' };
  return { segments, next: /^[\w-]*(?![?*{])/.exec(rest)?.[0] ?? '' };
}

/** For a regular expression that is anchored at both ends, and is given without those anchors. */
export function outlineOfExpression(source: string): Outline {
  let depth = 0;
  for (const [token] of source.matchAll(/\\.|\[(?:\\.|[^\]])*\]|[()|]/g)) {
    depth += Number(token === '(') - Number(token === ')');
    if (token === '|' && depth === 0) return { segments: [], next: '' };
  }
  if (!source.startsWith('/')) return { segments: [], next: '' };
  return outlineOf(source.replace(/\\\.|[.:]/g, (sign) => (sign.length > 1 ? '.' : '[.]')));
}
