// vercel.json. Its paths are those of path-to-regexp, and its `routes` have regular expressions.
import { getNodeValue, type Node, parseTree } from 'jsonc-parser';
import { type Key, pathToRegexp } from 'path-to-regexp';
import { escapeRegex } from '../../common/nginx/tree';
import { oneOf, Unreadable } from '../project/platforms/judge';
import { isRedirect } from '../project/platforms/patterns';
import { readJson, type Table } from '../project/platforms/shape';
import { encodePath } from '../release/routes';
import { outlineOf, outlineOfExpression } from './outline';
import { checkAnswer, checkHeader, fitsAnyPath, Reading, Refusal, type RuleFile, USE_MIDDLEWARE } from './reading';
import { type Captures, decoded, type Header, isUrl, type Rule, targetOf, templateOf } from './rule';
import { conditionsOf, portable } from './vercel-conditions';

type Unplaced = Omit<Rule, 'place'>;
type Paths = Pick<Rule, 'pattern' | 'outline' | 'conditions'> & { captures: Captures };

const isKnown = oneOf(`
  cleanUrls trailingSlash routes redirects headers rewrites $schema version name alias scope public framework
  buildCommand devCommand installCommand ignoreCommand outputDirectory regions functions functionFailoverRegions fluid
  bunVersion crons images git github env build builds`);

/** A placeholder in `redirects`, `rewrites` and `headers`: `:name`, `$1` or `$name`. `routes` has only the last two. */
const PLACEHOLDER = /(?:\$|:(?=[a-z_]))(\w+)(?:(?<=:\w+)(?:[*+]|\?(?=[/?#]|$)))?/gi;
const REFERENCE = /\$(\d+|[a-z]\w*)/gi;

/** `htmlOnly` are the pages that the release has only under a name with `.html`. */
export function readVercel(file: RuleFile, htmlOnly: readonly string[] = []): Reading {
  const reading = new Reading();
  const settings = settingsOf(reading, file);
  const lineOf = lineFinder(file.text);
  const each = (name: string, read: (entry: Table) => Unplaced | undefined): void => {
    const list = settings.get(name);
    for (const node of list?.type === 'array' ? (list.children ?? []) : list ? [list] : []) {
      reading.add(file, lineOf(node), () => {
        if (node === list || node.type !== 'object') throw new Refusal(`is no rule. Make ${name} a list of objects.`);
        return read(getNodeValue(node) as Table);
      });
    }
  };
  const addFor = (name: string, rules: readonly Unplaced[]): void => {
    for (const rule of rules) reading.add(file, lineOf(settings.get(name)), () => rule);
  };
  for (const [name, node] of settings) reading.at(file, lineOf(node), () => isKnown(name) || refuseKey(name));

  const [isClean, slash] = [settings.get('cleanUrls')?.value === true, settings.get('trailingSlash')?.value as unknown];
  addFor('cleanUrls', isClean ? cleanUrls(slash === true) : []);
  addFor('trailingSlash', typeof slash === 'boolean' ? finalSlash(slash) : []);
  let phase: unknown;
  const routes = (isLate: boolean): void =>
    each('routes', (route) => {
      phase = route.handle ?? phase;
      return route.handle === undefined && isLate === (phase !== undefined) ? routeOf(route, phase) : undefined;
    });
  routes(false);
  each('redirects', redirectOf);
  each('headers', headersOf);
  addFor('cleanUrls', isClean ? htmlOnly.map(withoutEnding) : []);
  phase = undefined;
  routes(true);
  each('rewrites', rewriteOf);
  return reading;
}

function settingsOf(reading: Reading, file: RuleFile): Map<string, Node> {
  try {
    readJson(file.text);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    const cause = new Refusal('is not valid JSON. Mend it.');
    reading.faults.push({ path: file.path, line: Number(/\d+/.exec(error.message)?.[0]), cause });
    return new Map();
  }
  const root = parseTree(file.text, [], { allowTrailingComma: true });
  const properties = root?.type === 'object' ? (root.children ?? []) : [];
  return new Map(
    properties.flatMap(({ children: [key, value] = [] }) => (value ? [[key?.value as string, value]] : [])),
  );
}

/** Finds a node's line. It counts on from the previous node, so that thousands of rules take linear time. */
function lineFinder(text: string): (node: Node | undefined) => number {
  let [offset, line] = [0, 1];
  return (node) => {
    const wanted = node?.offset ?? 0;
    if (wanted < offset) [offset, line] = [0, 1];
    for (; offset < wanted; offset++) if (text[offset] === '\n') line++;
    return line;
  };
}

function refuseKey(name: string): never {
  throw new Refusal(`has ${name}, which only Vercel can obey. ${USE_MIDDLEWARE}`);
}

function checkKeys(entry: Table, known: string): void {
  const unknown = Object.keys(entry).find((key) => !`has missing ${known}`.split(' ').includes(key));
  if (unknown !== undefined) refuseKey(unknown);
}

function textOf(value: unknown, name: string): string {
  if (typeof value !== 'string') throw new Refusal(`has no ${name}. Give it as text.`);
  return value;
}

function respelling(pattern: string, before: string, after: string = ''): Unplaced {
  return { pattern, outline: { segments: [], next: '' }, status: 308, to: [before, [1], after] };
}

function cleanUrls(hasSlash: boolean): Unplaced[] {
  const slash = hasSlash ? '/' : '';
  return [respelling('^/(?:(.+)/)?index(?:\\.html)?/?$', '/', slash), respelling('^/(.*)\\.html/?$', '/', slash)];
}

/** The redirects for `trailingSlash`. A last segment with a dot counts as a file, and gets no slash. */
function finalSlash(isWanted: boolean): Unplaced[] {
  if (!isWanted) return [respelling('^/(.+)/$', '/')];
  const start = '^(?!/\\.well-known(?:/|$))';
  return [respelling(`${start}((?:.*/)[^/.]+)$`, '', '/'), respelling(`${start}(.*[^/]\\.\\w+)/$`, '')];
}

function withoutEnding(page: string): Unplaced {
  const bare = page.replace(/\.html$/, '');
  const pattern = `^${escapeRegex(bare)}/?$`;
  return { pattern, outline: outlineOf(bare), yieldsTo: 'files', status: 200, to: [encodePath(page)] };
}

/** The groups of `pattern` go by their numbers, and by any `names`. */
function withConditions(entry: Table, pattern: string, names: readonly (string | number)[]): Omit<Paths, 'outline'> {
  const { conditions, captured } = conditionsOf(entry);
  const captures = new Map<string, number | string>([
    ...names.map((_, at) => [`${at + 1}`, at + 1] as const),
    ...names.flatMap((name, at) => (typeof name === 'string' ? [[name, at + 1] as const] : [])),
    ...captured.map((name) => [name, name] as const),
  ]);
  return { pattern, conditions, captures };
}

function pathsOf(entry: Table): Paths {
  const [source, keys] = [textOf(entry.source, 'source'), [] as Key[]];
  let expression: string;
  try {
    expression = pathToRegexp(source, keys, { strict: true, sensitive: true, delimiter: '/' }).source;
  } catch {
    throw new Refusal('has a source that is no pattern of a path. Mend it.');
  }
  const names = keys.map(({ name }) => name);
  return { ...withConditions(entry, portable(expression), names), outline: outlineOf(decoded(source)) };
}

function localOr(destination: string): string {
  return isUrl(destination) || /^[a-z]+:(?![\w*+]+(\/|$))/.test(destination)
    ? destination
    : destination.replace(/^\/?/, '/');
}

function redirectOf(entry: Table): Unplaced {
  checkKeys(entry, 'source destination permanent statusCode');
  const status = Number(entry.statusCode ?? (entry.permanent === false ? 307 : 308));
  if (!isRedirect(status)) throw new Refusal("has a statusCode that is no redirect's. Use 301, 302, 303, 307 or 308.");
  const [{ captures, ...paths }, to] = [pathsOf(entry), localOr(textOf(entry.destination, 'destination'))];
  checkAnswer(status, to);
  return { ...paths, status, to: targetOf(to, PLACEHOLDER, captures) };
}

function rewriteOf(entry: Table): Unplaced {
  checkKeys(entry, 'source destination statusCode');
  const [{ captures, ...paths }, status] = [pathsOf(entry), Number(entry.statusCode ?? 200)];
  let to = localOr(textOf(entry.destination, 'destination'));
  checkAnswer(status, to);
  // As on Vercel, named captures are appended to the query, unless the destination's path uses one of them.
  const [path = '', query] = to.split('?');
  const names = [...captures.keys()].filter((name) => /^[a-z_]\w*$/i.test(name));
  if (!names.some((name) => path.includes(`:${name}`))) {
    const given = new URLSearchParams(query);
    for (const name of names) if (!given.has(name)) to += `${to.includes('?') ? '&' : '?'}${name}=:${name}`;
  }
  const target = targetOf(to, PLACEHOLDER, captures);
  return { ...paths, yieldsTo: yieldOf(paths), status, to: target, checksTarget: status === 200 };
}

function yieldOf({ pattern, conditions = [] }: Pick<Rule, 'pattern' | 'conditions'>): Rule['yieldsTo'] {
  return conditions.length === 0 && fitsAnyPath(pattern) ? 'routes' : 'files';
}

function headerList(pairs: readonly (readonly unknown[])[], placeholder: RegExp, captures: Captures): Header[] {
  return pairs.flatMap(([key, given]): Header[] => {
    const [name, value] = [textOf(key, 'name for a header'), textOf(given, 'value for a header')];
    return checkHeader(name, value) ? [[name, templateOf(value, placeholder, captures)]] : [];
  });
}

function headersOf(entry: Table): Unplaced {
  checkKeys(entry, 'source headers');
  const { captures, ...paths } = pathsOf(entry);
  if (!Array.isArray(entry.headers)) throw new Refusal('has no list of headers. Give each a key and a value.');
  const pairs = (entry.headers as (Table | null)[]).map((header) => [header?.key, header?.value]);
  return { ...paths, headers: headerList(pairs, PLACEHOLDER, captures) };
}

/** `phase` is the `handle` that the route comes after. */
function routeOf(entry: Table, phase: unknown): Unplaced {
  if (phase !== undefined && phase !== 'filesystem')
    throw new Refusal('comes after a handle other than filesystem. Write it as one of redirects, headers or rewrites.');
  checkKeys(entry, 'src source dest destination status statusCode headers methods continue check caseSensitive');
  const source = portable(textOf(entry.src ?? entry.source, 'src')).replace(/^\^|(?<!\\)\$$/g, '');
  const pattern = /^\(*\//.test(source) ? `^(?:${source})$` : `^/?(?:${source})$`;
  const groups = new RegExp(`${pattern}|`).exec('');
  const numbered = withConditions(
    entry,
    pattern,
    (groups ?? []).slice(1).map((_, at) => at),
  );
  const named = Object.keys(groups?.groups ?? {}).map((name) => [name, name] as const);
  const captures = new Map([...numbered.captures, ...named]);

  const pairs = Object.entries((entry.headers ?? {}) as Table);
  const given = entry.status ?? entry.statusCode;
  const isLocation = ([name]: [string, unknown]): boolean => isRedirect(given) && /^location$/i.test(name);
  const destination = pairs.find(isLocation)?.[1] ?? entry.dest ?? entry.destination;
  const rule = {
    pattern,
    ignoresCase: entry.caseSensitive !== true,
    outline: outlineOfExpression(source),
    conditions: numbered.conditions,
    yieldsTo: phase === undefined ? undefined : yieldOf(numbered),
    headers: headerList(
      pairs.filter((pair) => !isLocation(pair)),
      REFERENCE,
      captures,
    ),
  };
  if (entry.continue === true) {
    if (given === undefined && destination === undefined) return rule;
    throw new Refusal('goes on after it has set a status or a destination. Take out `continue`.');
  }
  const status = Number(given ?? 200);
  const to = destination === undefined ? undefined : localOr(textOf(destination, 'dest'));
  checkAnswer(status, to);
  if (to === undefined && isRedirect(status)) throw new Refusal('is a redirect to nowhere. Give it a Location header.');
  const checksTarget = entry.check === true && status === 200;
  return { ...rule, status, to: to === undefined ? undefined : targetOf(to, REFERENCE, captures), checksTarget };
}
