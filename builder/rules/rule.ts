// The one form that every platform's redirects, rewrites and headers are put into. web/cache/rules.lua obeys it.
import { encodeLocation } from '../release/routes';
import type { Outline } from './outline';

export const PLATFORMS = ['netlify', 'cloudflare', 'vercel'] as const;
export type Platform = (typeof PLATFORMS)[number];

/** Text, and in brackets the numbers or names of what a rule has captured. */
export type Template = readonly (string | readonly [number | string])[];

/** `false` takes the header out. */
export type Header = readonly [name: string, value: Template | false];

export interface Condition {
  readonly of: 'scheme' | 'host' | 'method' | 'language' | 'header' | 'cookie' | 'query';
  readonly name?: string;

  /** Without one, any value will do. Its named groups are captured. */
  readonly pattern?: string;

  /** The name under which the whole value is captured. */
  readonly as?: string;
  readonly isNegated?: boolean;
}

export interface Rule {
  /** `FILE:LINE` */
  readonly place: string;

  /** A regular expression for the decoded path, which JavaScript and PCRE read alike. */
  readonly pattern: string;
  readonly ignoresCase?: boolean;
  readonly outline: Outline;
  readonly conditions?: readonly Condition[];

  /** What wins over the rule if the site has it at that path. `routes` includes files. */
  readonly yieldsTo?: 'files' | 'routes';
  readonly headers?: readonly Header[];

  /** The first matching rule that has a status answers the request. 200 is a rewrite. */
  readonly status?: number;
  readonly to?: Template;

  /** If the target does not exist, the later rules are tried on the target's path. */
  readonly checksTarget?: boolean;
}

/** How a platform's rules work together. */
export interface Dialect {
  /** If two rules set a header, their values are joined. Otherwise the later one wins. */
  readonly joinsHeaders?: boolean;

  /** What is rendered on demand gets the headers too. */
  readonly hasHeadersOnDemand?: boolean;

  /** The visitor's query is merged into the target's. Otherwise a target with a query of its own replaces it. */
  readonly mergesQueries?: boolean;

  /** The platform found a page by its name in any case. */
  readonly foldsCase?: boolean;
}

export interface RuleSet extends Dialect {
  readonly rules: readonly Rule[];
}

export function isUrl(text: string): boolean {
  return /^https?:\/\//i.test(text);
}

/** A `%` that starts no escape stands for itself. */
export function decoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}

/** What each placeholder stands for. */
export type Captures = ReadonlyMap<string, number | string>;

/** `placeholder` has the name as its first group. A placeholder whose name is not in `captures` stays literal text. */
export function templateOf(text: string, placeholder: RegExp, captures: Captures): Template {
  const parts: Template[number][] = [];
  let from = 0;
  for (const { 0: whole, 1: name = '', index } of text.matchAll(placeholder)) {
    const capture = captures.get(name);
    if (capture === undefined) continue;
    parts.push(text.slice(from, index), [capture]);
    from = index + whole.length;
  }
  return [...parts, text.slice(from)].filter((part) => part !== '');
}

export function targetOf(text: string, placeholder: RegExp, captures: Captures): Template {
  return templateOf(text, placeholder, captures).map((part) =>
    typeof part === 'string' ? encodeLocation(part) : part,
  );
}
