// Puts a release's rules into the forms that the web nodes and the release's own server read.
import { createHash } from 'node:crypto';
import { escapeRegex } from '../../common/nginx/tree';
import type { Dialect, Rule, RuleSet } from './rule';

export const RULES_HEADER = 'X-Astro-Rules';

/** In the head of the route manifest. */
export interface CompiledRules extends Dialect {
  /** `needle` is a text that all of a rule's paths have. Like the index, it is in lower case. */
  readonly rules: readonly (Omit<Rule, 'outline'> & { readonly needle?: string })[];

  /**
   * Rule numbers, counted from 1, by a path segment that all of a rule's paths have. The key '' has the other rules.
   */
  readonly index: Readonly<Record<string, readonly number[]>>;
  readonly base: string;

  /** The digest of the guards, which are the rules that may keep visitors from a page. */
  readonly digest?: string;
}

/**
 * A node gets a release's rules a moment after the release is live, and a new node has none. So the release refuses the
 * paths that a rule may keep visitors from, unless the node names the digest of those rules in `RULES_HEADER`.
 * Only a deploy's probes, which no rule is for, say `probe` instead.
 */
export interface Guards {
  readonly digest: string;

  /** For decoded paths in any case. They are made of outlines, so none backtracks. */
  readonly patterns: readonly string[];
}

export function compileRules(set: RuleSet, base: string, isStatic: boolean): CompiledRules {
  const segmentsOf = ({ outline }: Rule): string[] => outline.segments.flatMap((it) => (it === null ? [] : lower(it)));
  const counts = new Map<string, number>();
  for (const segment of set.rules.flatMap(segmentsOf)) counts.set(segment, (counts.get(segment) ?? 0) + 1);
  const index = new Map<string, number[]>();
  set.rules.forEach((rule, at) => {
    const [rarest = ''] = segmentsOf(rule).sort((a, b) => (counts.get(a) ?? 0) - (counts.get(b) ?? 0));
    if (!index.get(rarest)?.push(at + 1)) index.set(rarest, [at + 1]);
  });
  const rules = set.rules.map(({ outline, conditions, headers, ...rule }) => ({
    ...rule,
    conditions: conditions?.length ? conditions : undefined,
    headers: headers?.length ? headers : undefined,
    needle: outline.next ? lower(outline.next) : undefined,
  }));
  return { ...set, rules, index: Object.fromEntries(index), base, digest: guardsOf(set, isStatic)?.digest };
}

export function guardsOf(set: RuleSet | undefined, isStatic: boolean): Guards | undefined {
  const guards = (set?.rules ?? []).filter((rule) => mayGuard(rule, isStatic));
  if (guards.length === 0) return undefined;
  const text = JSON.stringify(guards.map((rule) => ({ ...rule, place: undefined })));
  const patterns = guards.map(({ outline: { segments, next } }) => {
    const start = segments.map((segment) => `/${segment === null ? '[^/]+' : escapeRegex(segment)}`).join('');
    if (next === undefined) return `^${start}(?:/index)?(?:\\.html)?/?$`;
    return `^${start}${next ? `/${escapeRegex(next)}` : start && '(?:[/.]|$)'}`;
  });
  return { digest: createHash('sha256').update(text).digest('hex').slice(0, 16), patterns: [...new Set(patterns)] };
}

/** Whether a rule may hide a page. A permanent redirect of the whole site does not: it leads to the same pages. */
function mayGuard({ status, to, yieldsTo, outline }: Rule, isStatic: boolean): boolean {
  if (status === undefined || (status === 200 && !to) || yieldsTo === 'routes' || (yieldsTo && isStatic)) return false;
  return !((status === 301 || status === 308) && outline.segments.length === 0 && outline.next === '');
}

/** Lowers ASCII letters only, as Lua's string.lower does on the nodes. */
function lower(text: string): string {
  return text.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}
