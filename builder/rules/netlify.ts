// Netlify's `_redirects`, `_headers` and netlify.toml. Netlify's parsers give no line numbers and need a later Node.js.
import { escapeRegex } from '../../common/nginx/tree';
import { linesOf, oneOf } from '../project/platforms/judge';
import { settingsIn } from '../project/platforms/nearest';
import { isRedirect } from '../project/platforms/patterns';
import { readToml, type Table } from '../project/platforms/shape';
import { type HeaderBlock, headerBlocks } from './headers-file';
import { outlineOf } from './outline';
import { checkAnswer, checkHeader, fitsAnyPath, Ignored, Reading, Refusal, type RuleFile } from './reading';
import { USE_MIDDLEWARE } from './reading';
import { type Condition, decoded, type Header, isUrl, type Rule, targetOf } from './rule';

export interface NetlifyFiles {
  readonly redirects?: RuleFile;
  readonly headers?: RuleFile;
  readonly toml?: RuleFile;
}

interface Redirect {
  readonly from: string;
  readonly to?: string;
  readonly status: number;
  readonly force: boolean;
  readonly query: Table;
  readonly conditions: Table;
}

const FORM = 'is no rule. Write it as `/from /to 301`.';
const isRedirectKey = oneOf('from origin to destination status force query params parameters conditions headers');
const isUnsent = oneOf('Allow Alt-Svc Content-Encoding Location Server Set-Cookie');

export function readNetlify({ redirects, headers, toml }: NetlifyFiles): Reading {
  const reading = new Reading();
  if (headers) for (const block of headerBlocks(reading, headers)) addHeaders(reading, headers, block);
  if (toml) {
    for (const { line, table } of tablesOf(reading, toml, 'headers')) {
      const block = reading.at(toml, line, () => blockOf(toml, line, table));
      if (block) addHeaders(reading, toml, block);
    }
  }
  if (redirects) {
    for (const { line, text } of linesOf(redirects.text)) reading.add(redirects, line, () => ruleOf(fromLine(text)));
  }
  if (toml) {
    for (const { line, table } of tablesOf(reading, toml, 'redirects'))
      reading.add(toml, line, () => ruleOf(fromTable(table)));
  }
  return reading;
}

/** The production context's tables come first. The TOML parser gives no line numbers, so we find the headings. */
function tablesOf(reading: Reading, file: RuleFile, name: string): { line: number; table: Table }[] {
  const settings = settingsIn(file.text, readToml);
  const production = (settings.context as Record<string, Table | undefined> | undefined)?.production;
  const lines = linesOf(file.text).map(({ text, line }) => ({ text: text.replace(/[\s"']/g, ''), line }));
  const lists = { [`context.production.${name}`]: production?.[name], [name]: settings[name] };
  return Object.entries(lists).flatMap(([key, list = []]) => {
    const headings = lines.filter(({ text }) => text.startsWith(`[[${key}]]`));
    const inline = lines.find(({ text }) => text.startsWith(`${name}=`) || text.startsWith(`[${key}]`))?.line ?? 1;
    const tables = reading.at(file, inline, () => {
      if (Array.isArray(list)) return list as Table[];
      throw new Refusal(`has ${name} that are no list. Start each with [[${name}]].`);
    });
    return (tables ?? []).map((table, at) => ({ line: headings[at]?.line ?? inline, table }));
  });
}

function fromLine(text: string): Redirect {
  const [from = '', ...words] = text.replace(/\s#.*/, '').trim().split(/\s+/);
  const pairs = (some: readonly string[]): Table => {
    if (some.some((word) => !word.includes('='))) throw new Refusal(FORM);
    return Object.fromEntries(some.map((word) => word.split('=', 2) as [string, string]));
  };
  const isStatus = (word: string = ''): boolean => /^\d+!?$/.test(word);
  const at = isStatus(words[0]) ? -1 : words.findIndex((word) => word.startsWith('/') || isUrl(word));
  const rest = words.slice(at + 1);
  const status = isStatus(rest[0]) ? (rest.shift() ?? '') : '301';
  const [query, conditions] = [pairs(words.slice(0, Math.max(at, 0))), pairs(rest)];
  return { from, to: words[at], status: parseInt(status), force: status.endsWith('!'), query, conditions };
}

function fromTable(table: Table): Redirect {
  const unknown = Object.keys(table).find((key) => !isRedirectKey(key));
  if (unknown) throw new Refusal(`has ${unknown}, which only Netlify can obey. ${USE_MIDDLEWARE}`);
  const { origin, from = origin, destination, to = destination, status = 301, force, conditions = {} } = table;
  if (typeof from !== 'string' || (typeof to !== 'string' && to !== undefined))
    throw new Refusal('is no rule. Give it `from` and `to`, as text.');
  return {
    from: from.trim(),
    to: to?.trim(),
    status: parseInt(String(status)),
    force: Boolean(force),
    query: (table.query ?? table.params ?? table.parameters ?? {}) as Table,
    conditions: conditions as Table,
  };
}

function ruleOf({ from, status, force, query, ...redirect }: Redirect): Omit<Rule, 'place'> {
  const conditions = Object.entries(redirect.conditions).map(conditionOf);
  const to = redirect.to ?? (status === 200 && from.endsWith('/*') ? from.replace(/\*$/, ':splat') : undefined);
  if (to === undefined) throw new Refusal(FORM);
  checkAnswer(status, to);

  const [, scheme, host, written = ''] = /^(?:(https?):\/\/([^/]*))?(.*)/is.exec(from) ?? [];
  if (host) conditions.push({ of: 'host', pattern: `(?i)^${escapeRegex(host.replace(/:\d+$/, ''))}$` });
  // Netlify redirected all visitors to HTTPS, so an `https://` rule applied to everyone and needs no condition.
  if (scheme === 'http') conditions.push({ of: 'scheme', pattern: '^http$' });
  if (!/^\/|^$/.test(written) || /\?|\*[^/]/.test(written)) {
    const remedy = 'Start it with a slash, put `*` only at the end of a segment, and write a query as `id=:id`.';
    throw status >= 400
      ? new Refusal(`has a path that fits nothing. ${remedy}`)
      : new Ignored('a path that fits nothing');
  }

  // Netlify served `/a.html` as `/a` too.
  const path = decoded(force && status >= 400 ? written.replace(/(?<!\/index)\.html$/, '') : written);
  const { expression, captures } = expressionOf(path);
  for (const [name, wanted] of Object.entries(query).map(([key, value]) => [decoded(key), String(value)] as const)) {
    const as = wanted.startsWith(':') ? `query ${name}` : undefined;
    if (as) captures.set(wanted.slice(1), as);
    conditions.push({ of: 'query', name, as, pattern: as ? undefined : `^${escapeRegex(decoded(wanted))}$` });
  }
  const names = [...captures.keys()].sort((a, b) => b.length - a.length).map(escapeRegex);
  const pattern = `^${isRedirect(status) ? exceptTarget(path, to) : ''}${expression}/?$`;
  const isFallback = !isRedirect(status) && conditions.length === 0 && fitsAnyPath(pattern);
  return {
    pattern,
    outline: outlineOf(path.replace(/\/:[^/]*/g, '/:any')),
    conditions,
    yieldsTo: force ? undefined : isFallback ? 'routes' : 'files',
    status,
    to: targetOf(isUrl(to) ? to : to.replace(/^\/?/, '/'), new RegExp(`:(${names.join('|')})`, 'g'), captures),
  };
}

/** A placeholder is a whole segment. `/a/*` also fits `/a`. */
function expressionOf(path: string): { expression: string; captures: Map<string, number | string> } {
  const captures = new Map<string, number | string>();
  let groups = 0;
  const capture = (name: string, expression: string): string => {
    groups++;
    if (!captures.has(name)) captures.set(name, groups);
    return expression;
  };
  const parts = (path.match(/[^/]+/g) ?? []).map((segment) => {
    if (segment.startsWith(':')) return capture(segment.slice(1), '/([^/]+)');
    if (segment === '*') return capture('splat', '(?:/(.*))?');
    if (segment.endsWith('*')) return capture('splat', `/${escapeRegex(segment.slice(0, -1))}/?(.*)`);
    return `/${escapeRegex(segment)}`;
  });
  return { expression: parts.join(''), captures };
}

/** A rule such as `/* /de/:splat` leaves out the paths that it leads to. */
function exceptTarget(path: string, to: string): string {
  const [, folder] = /^([^:*]*\/)\*$/.exec(path) ?? [];
  const target = decoded(to.replace(/(\/:splat|[?#]).*/, '')).replace(/\/$/, '');
  return folder !== undefined && target.startsWith(folder) ? `(?!${escapeRegex(target)}(?:/|$))` : '';
}

function conditionOf([name, value]: [string, unknown]): Condition {
  const choices = String(value)
    .split(',')
    .map((choice) => escapeRegex(choice.trim()));
  if (/^language$/i.test(name)) return { of: 'language', pattern: `(?i)^(?:${choices.join('|')})(?:-|$)` };
  if (/^cookie$/i.test(name))
    return { of: 'header', name: 'cookie', pattern: `(?i)(?:^|;) *(?:${choices.join('|')})=` };
  throw new Refusal(`depends on ${name}, which only Netlify knows. ${USE_MIDDLEWARE}`);
}

function blockOf(file: RuleFile, line: number, table: Table): HeaderBlock {
  const { for: path, values = {}, ...others } = table;
  if (typeof path !== 'string' || typeof values !== 'object' || Object.keys(others).length > 0)
    throw new Refusal('is no rule. Give it `for`, and put its headers under [headers.values].');
  const lines = file.text.split('\n').slice(line - 1);
  const headers = Object.entries(values as Table).map(([name, value]) => ({
    line:
      line +
      Math.max(
        0,
        lines.findIndex((text) => !/^\s*#/.test(text) && text.includes(name)),
      ),
    name: name.trim(),
    value: [value].flat().join(', ').trim().split(/\s+/).join(' '),
  }));
  return { line, path: path.trim(), headers };
}

function addHeaders(reading: Reading, file: RuleFile, { line, path, headers }: HeaderBlock): void {
  const sent = headers.flatMap(({ name, value, line: own }) => {
    const check = (): Header[] => {
      if (value === false) throw new Refusal("takes a header out, which only Cloudflare's rules can. Remove the line.");
      return !isUnsent(name) && checkHeader(name, value) ? [[name, [value]]] : [];
    };
    return reading.at(file, own, check) ?? [];
  });
  reading.add(file, line, () => {
    if (isUrl(path)) throw new Refusal("names a host, which only Cloudflare's rules can. Give the path alone.");
    const segments = decoded(path).match(/[^/]+/g) ?? [];
    const parts = segments.map((segment) => {
      if (segment.startsWith(':')) return '/[^/]+';
      return segment === '*' ? '(?:/.*)?' : `/${segment.split(/\*+/).map(escapeRegex).join('.*')}`;
    });
    const outline = outlineOf(decoded(path));
    return sent.length > 0
      ? { pattern: `^${parts.join('')}/?$`, ignoresCase: true, outline, headers: sent }
      : undefined;
  });
}
