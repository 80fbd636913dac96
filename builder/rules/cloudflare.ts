// Cloudflare's `_redirects` and `_headers`, and Wrangler's fallback for a single-page application.
import { escapeRegex } from '../../common/nginx/tree';
import { linesOf } from '../project/platforms/judge';
import { isRedirect } from '../project/platforms/patterns';
import { headerBlocks } from './headers-file';
import { outlineOf } from './outline';
import { checkAnswer, checkHeader, Ignored, Reading, Refusal, type RuleFile } from './reading';
import { type Captures, decoded, type Header, isUrl, type Rule, targetOf, templateOf } from './rule';

const PLACEHOLDER = /:([A-Za-z]\w*)/g;

/** As Wrangler's settings have it, in TOML or in JSON. */
const SINGLE_PAGE = /^(?!\/\/).*\bnot_found_handling\W+single-page-application\b/;
const TO_HOME_PAGE = {
  pattern: '^/.*$',
  outline: outlineOf('/*'),
  yieldsTo: 'routes',
  status: 200,
  to: ['/'],
} as const;

export function readCloudflare(files: { redirects?: RuleFile; headers?: RuleFile; wrangler?: RuleFile }): Reading {
  const { redirects, headers, wrangler } = files;
  const reading = new Reading();
  if (headers) addHeaders(reading, headers);
  if (redirects) {
    for (const { line, text } of linesOf(redirects.text)) reading.add(redirects, line, () => redirectOf(text));
  }
  const fallback = linesOf(wrangler?.text ?? '').find(({ text }) => SINGLE_PAGE.test(text));
  if (wrangler && fallback) reading.add(wrangler, fallback.line, () => TO_HOME_PAGE);
  return reading;
}

function redirectOf(text: string): Omit<Rule, 'place'> {
  const [from = '', written, code = '302', ...more] = text.replace(/\s#.*/, '').trim().split(/\s+/);
  const status = Number(code);
  if (written === undefined || more.length > 0 || !(status === 200 || isRedirect(status))) {
    throw new Refusal(
      "is no rule of Cloudflare's, which have no `!`, no conditions and no errors. Write it as `/from /to 301`.",
    );
  }
  const to = isUrl(written) ? written : written.replace(/^\/?/, '/');
  checkAnswer(status, to);
  if (isUrl(from) || from.includes('?')) throw new Ignored('a rule for a host or a query');
  if (/\/\*?$/.test(from) && !isUrl(to) && /\/index(\.html)?$/.test(to)) throw new Ignored('a loop');
  const { captures, ...paths } = pathsOf(from.replace(/^\/?/, '/'));
  return { ...paths, status, to: targetOf(to, PLACEHOLDER, captures) };
}

function addHeaders(reading: Reading, file: RuleFile): void {
  for (const { line, path, headers } of headerBlocks(reading, file)) {
    const sent = headers.filter(({ name, value, line: own }) => reading.at(file, own, () => checkHeader(name, value)));
    // Within a block, removals (`! Name`) apply before the headers that are set.
    sent.sort((a, b) => Number(Boolean(a.value)) - Number(Boolean(b.value)));
    reading.add(file, line, () => {
      const { captures, ...paths } = pathsOf(path);
      const filled = sent.map(({ name, value }): Header => [
        name,
        value !== false && templateOf(value, PLACEHOLDER, captures),
      ]);
      return sent.length > 0 ? { ...paths, headers: filled } : undefined;
    });
  }
}

/** A placeholder ends at a slash, and in a host also at a dot. */
function pathsOf(source: string): Pick<Rule, 'pattern' | 'outline' | 'conditions'> & { captures: Captures } {
  const [, host, path = ''] = /^(?:https?:\/\/([^/]*))?(.*)/is.exec(source) ?? [];
  const captures = new Map<string, number | string>();
  const expressionOf = (text: string, group: (name: string) => string): string => {
    const parts = text.split(/(\*|:[A-Za-z]\w*)/).map((part, at) => {
      if (at % 2 === 0) return escapeRegex(decoded(part));
      const name = part === '*' ? 'splat' : part.slice(1);
      if (captures.has(name)) throw new Ignored('a path with the same placeholder twice');
      return group(name);
    });
    return `^${parts.join('')}$`;
  };
  const pattern = expressionOf(path || '/', (name) => {
    captures.set(name, captures.size + 1);
    return name === 'splat' ? '(.*)' : '([^/]+)';
  });
  const hostPattern = expressionOf(host?.toLowerCase() ?? '', (name) => {
    captures.set(name, `host${captures.size}`);
    return `(?<${captures.get(name)}>${name === 'splat' ? '.*' : '[^.]+'})`;
  });
  const outline = outlineOf(decoded(path.replace(/:splat\b/, '*')));
  return { pattern, outline, conditions: host ? [{ of: 'host', pattern: hostPattern }] : [], captures };
}
