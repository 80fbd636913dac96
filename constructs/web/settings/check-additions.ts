import type { Problems } from '../../core/problems';

const HEADER_NAME = /^[A-Za-z][A-Za-z0-9-]{0,63}$/;
const OUR_HEADERS = /^(x-cache-(status|tier|rule)|x-rate-limited|x-astro-.*|x-accel-.*)$/i;
const FRAMING_HEADERS = /^(content-(length|encoding|range|type)|transfer-encoding|connection|date|server)$/i;
const OUR_REQUEST_HEADERS = /^(host|connection|range|accept-encoding|if-.*|x-astro-.*|x-forwarded-.*)$/i;
const RESERVED_HEADERS = new Map([
  ['add_header', OUR_HEADERS],
  ['proxy_hide_header', OUR_HEADERS],
  ['proxy_set_header', OUR_REQUEST_HEADERS],
]);
// nginx reads no argument over 4 kB, and a `$` is written as a variable of up to 30 characters.
const MAX_ARGUMENT_BYTES = 4000;
const BYTES_PER_DOLLAR = 30;

/** Directives that would drop our headers or break a caching rule, and what to do instead. */
const REFUSED_DIRECTIVES: readonly (readonly [RegExp, string])[] = [
  [/^(location|if|limit_except|server|types)$/, 'A block would lose our headers. Use routes.'],
  [/^include$/, 'A file could hold a block, which would lose our headers. List its directives here.'],
  [/^(add_header_inherit|more_(set|clear)_headers|expires)$/, 'Use the headers prop.'],
  [/^proxy_(pass|pass_header|cache.*|no_cache|ignore_headers|buffering|intercept_errors)$/, 'Use the cache props.'],
  [/^(error_page|recursive_error_pages)$/, 'Use unavailableHtml or slowDownHtml.'],
  [/^client_max_body_size$/, 'Use maxBodySize.'],
  [/^proxy_(connect|read|send)_timeout$/, 'Use connectTimeout, responseTimeout or streamTimeout.'],
];

export function checkHeaders(problems: Problems, headers: Readonly<Record<string, string | false>>): void {
  for (const [name, value] of Object.entries(headers)) {
    problems.matches('a key of headers', name, HEADER_NAME, 'Use letters, digits and hyphens, with no colon.');
    if (OUR_HEADERS.test(name) || FRAMING_HEADERS.test(name)) {
      problems.add('a key of headers', name, 'the cluster sets by itself', 'Leave it out.');
    }
    if (value !== false) checkArgument(problems, `headers['${name}']`, value);
  }
}

export function checkNginxDirectives(problems: Problems, directives: readonly (readonly string[])[]): void {
  const prop = 'an entry of nginxDirectives';
  for (const words of directives) {
    const [name = '', ...args] = typeof words === 'string' ? [] : words;
    if (!/^[a-z][a-z0-9_]*$/.test(name)) {
      problems.add(prop, words, 'is not a directive', "Give the name and each argument apart: ['deny', 'all'].");
      continue;
    }
    for (const argument of args.filter((text) => text !== ''))
      checkArgument(problems, `an argument of ${name}`, argument);
    const remedy = REFUSED_DIRECTIVES.find(([pattern]) => pattern.test(name))?.[1];
    if (remedy !== undefined) problems.add(prop, words, 'would undo what the cluster sets', remedy);
    const reserved = RESERVED_HEADERS.get(name);
    if (reserved?.test(args[0] ?? ''))
      problems.add(prop, words, 'names a header that the cluster sets', 'Leave it out.');
  }
}

function checkArgument(problems: Problems, prop: string, text: string): void {
  problems.line(prop, text);
  if (typeof text !== 'string') return;
  const bytes = Buffer.byteLength(JSON.stringify(text)) + (text.split('$').length - 1) * BYTES_PER_DOLLAR;
  if (bytes > MAX_ARGUMENT_BYTES) problems.add(prop, text, 'is longer than nginx can read', 'Keep it under 4 kB.');
}
