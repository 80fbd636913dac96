// What a rule of vercel.json asks of a request beside its path: `has`, `missing` and `methods`.
import { escapeRegex } from '../../common/nginx/tree';
import type { Table } from '../project/platforms/shape';
import { Refusal, USE_MIDDLEWARE } from './reading';
import { type Condition, decoded } from './rule';

/** Vercel set these headers itself. Here a visitor could forge them, so no rule may depend on them. */
const PLATFORM_HEADER = /^(x-vercel-.*|x-forwarded-for|x-real-ip)$/;
const STANDS_FOR = new Map<string, Condition['of']>([
  ['x-forwarded-host', 'host'],
  ['x-forwarded-proto', 'scheme'],
]);

const anyOf = (value: unknown): string => `(?:${[value].flat().map(String).map(escapeRegex).join('|')})`;
const OPERATORS = new Map<string, (value: unknown) => string>([
  ['eq', (value) => `(?=${anyOf(value)}$)`],
  ['inc', (value) => `(?=${anyOf(value)}$)`],
  ['neq', (value) => `(?!${anyOf(value)}$)`],
  ['ninc', (value) => `(?!${anyOf(value)}$)`],
  ['pre', (value) => `(?=${anyOf(value)})`],
  ['suf', (value) => `(?=.*${anyOf(value)}$)`],
  ['re', (value) => `(?=(?:${checked(String(value))})$)`],
]);

/** `captured` are the names that a destination may use. */
export function conditionsOf({ has = [], missing = [], methods }: Table): {
  conditions: Condition[];
  captured: string[];
} {
  const [wanted, unwanted] = [has, missing].map((list) => [list].flat().map((it) => conditionOf((it ?? {}) as Table)));
  const conditions = [
    ...(wanted ?? []),
    ...(unwanted ?? []).map((condition) => ({ ...condition, isNegated: true })),
    ...(methods === undefined ? [] : [{ of: 'method' as const, pattern: `(?i)^${anyOf(methods)}$` }]),
  ];
  const captured = (wanted ?? []).flatMap(({ as = [], pattern = '' }) => [
    ...[as].flat(),
    ...(pattern.match(/(?<=\(\?<)\w+(?=>)/g) ?? []),
  ]);
  return { conditions, captured };
}

function conditionOf({ type, key, value }: Table): Condition {
  if (type === 'host') return { of: type, pattern: patternOf(value), as: 'host' };
  if ((type !== 'header' && type !== 'cookie' && type !== 'query') || typeof key !== 'string')
    throw new Refusal('has a condition that is not understood. Give it a type and a key.');
  const name = type === 'header' ? key.toLowerCase() : key;
  if (type === 'header' && PLATFORM_HEADER.test(name))
    throw new Refusal(`depends on ${name}, which only Vercel knows. ${USE_MIDDLEWARE}`);
  const of = (type === 'header' && STANDS_FOR.get(name)) || type;
  return value ? { of, name, pattern: patternOf(value) } : { of, name, as: name };
}

function patternOf(value: unknown): string {
  const tests = Object.entries(typeof value === 'object' && value ? value : { re: value }).map(([name, operand]) => {
    const test = OPERATORS.get(name);
    if (!test) throw new Refusal(`compares with ${name}. Write that as a regular expression.`);
    return test(operand);
  });
  return checked(`^${tests.join('')}`);
}

/** Converts a regular expression for an encoded path into one for the decoded path. */
export function portable(expression: string): string {
  const unescaped = expression.replace(/\\./g, (escape) => (escape === '\\/' ? '/' : escape));
  return checked(unescaped.replace(/(%[\da-f]{2})+/gi, (escapes) => escapeRegex(decoded(escapes))));
}

/** Synth reads it with JavaScript, and the nodes with PCRE, which has none of these forms. */
function checked(expression: string): string {
  const refusal = new Refusal('has a regular expression that is not understood. Write it more plainly.');
  const escapes = expression.match(/\\./g) ?? [];
  if (escapes.some((escape) => /(?![bBdDsSwWfnrtx])[a-zA-Z]/.test(escape))) throw refusal;
  const bare = expression.replace(/\\./g, 'x');
  if (/\[\^?\]|\[:|\(\?<[=!][^)]*[*+?{(]|\(\?<(?![=!]|\w{1,32}>)|\{\d*,?\d{4}/.test(bare)) throw refusal;
  try {
    new RegExp(expression);
  } catch {
    throw refusal;
  }
  return expression.replace(/(\\[dsw])-/gi, '$1\\-');
}
