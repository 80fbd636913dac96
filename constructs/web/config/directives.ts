import { isToken } from '../../core/cdktf';
import {
  type Argument,
  type Config,
  type Directive,
  block,
  directive,
  directives,
  escapeRegex,
  map,
} from '../../nginx/tree';
import type { Context } from './context';
import { paths } from './layout';

/** The longest name that fits nginx's default hash bucket. */
const MAX_HASHED_NAME = 46;

/** An empty value removes the header. */
export function requestHeaders(headers: Readonly<Record<string, Argument>>): Directive[] {
  return Object.entries(headers).map(([name, value]) => directive('proxy_set_header', name, value));
}

/** An empty value adds nothing. */
export function responseHeaders(headers: Readonly<Record<string, Argument>>): Directive[] {
  return Object.entries(headers).map(([name, value]) => directive('add_header', name, value, 'always'));
}

export function hideHeaders(...names: readonly string[]): Directive[] {
  return names.map((name) => directive('proxy_hide_header', name));
}

/** Lets through headers that nginx would keep back. */
export function passHeaders(...names: readonly string[]): Directive[] {
  return names.map((name) => directive('proxy_pass_header', name));
}

export function location(match: string | readonly Argument[], ...children: Config): Directive {
  return block('location', [match].flat(), children);
}

export function server(...children: Config): Directive {
  return block('server', [], children);
}

/** Goes on in another location when nginx, or the upstream where errors are intercepted, gives one of the statuses. */
export function onStatus(statuses: number | readonly number[], target: string): Directive {
  return directive('error_page', ...[statuses].flat(), '=', target);
}

/**
 * A name that is too long for the hash becomes a pattern. nginx tries those after all wildcards, so one that a wildcard
 * among `otherNames` covers stays a name, and needs the wider bucket.
 */
export function serverNames(names: readonly string[], otherNames: readonly string[] = []): Directive {
  const isCovered = (name: string): boolean =>
    otherNames.some((other) => other.startsWith('*') && name.endsWith(other.slice(1)));
  const needsPattern = (name: string): boolean => name.length > MAX_HASHED_NAME && !isToken(name) && !isCovered(name);
  const asPattern = (name: string): string => `~^${escapeRegex(name).replace('\\*', '.+')}$`;
  return directive('server_name', ...names.map((name) => (needsPattern(name) ? asPattern(name) : name)));
}

/**
 * A map that reads as a table of rules, of which the first that fits wins. A rule gives, for some of the facts, a
 * regular expression for the whole value, in any case. Its groups are numbered in the order of the facts.
 */
export function decide<Fact extends string>(
  variable: string,
  facts: Readonly<Record<Fact, string>>,
  rules: readonly (readonly [when: Partial<Record<NoInfer<Fact>, string>>, then: string] | false)[],
  otherwise: string = '',
): Directive {
  const names = Object.keys(facts) as Fact[];
  // A line break is the one thing that no header can hold.
  const pattern = (when: Partial<Record<Fact, string>>): string =>
    names.map((name) => (when[name] === undefined ? '.*' : `(?:${when[name]})`)).join('\n');
  return map(Object.values(facts).join('\n'), variable, [
    ...rules.filter((rule) => rule !== false).map(([when, then]) => [`~*^${pattern(when)}\\z`, then] as const),
    ['default', otherwise],
  ]);
}

/** What each of our servers sets, so that nothing depends on the `http` block of the host's nginx.conf. */
export function serverDefaults(context: Context): Config {
  return directives({
    error_log: [paths.errorLog(context.layout, context.instance), 'warn'],
    server_tokens: 'off',
    recursive_error_pages: 'on',
    uninitialized_variable_warn: 'off',
    sendfile: 'on',
    tcp_nopush: 'on',
    gzip: 'off',
    gzip_vary: 'off',
    gzip_proxied: 'any',
    gzip_min_length: 256,
    // prettier-ignore
    gzip_types: [
      'text/css', 'text/csv', 'text/javascript', 'text/markdown', 'text/plain', 'text/xml', 'image/svg+xml',
      'application/atom+xml', 'application/javascript', 'application/json', 'application/ld+json',
      'application/manifest+json', 'application/rss+xml', 'application/wasm', 'application/xml', 'font/otf', 'font/ttf',
    ],
    expires: 'off',
    open_file_cache: 'off',
    limit_req_dry_run: 'on',
    limit_conn_dry_run: 'on',
    proxy_http_version: '1.1',
    proxy_cache: 'off',
    proxy_redirect: 'off',
    proxy_intercept_errors: 'off',
    proxy_ignore_headers: ['X-Accel-Charset', 'X-Accel-Limit-Rate'],
    proxy_headers_hash_bucket_size: 128,
    proxy_buffer_size: '32k',
    proxy_buffers: [8, '32k'],
    proxy_busy_buffers_size: '64k',
    proxy_temp_file_write_size: '64k',
    // Only a copy for the cache is ever written, so that a full disk fails nothing else.
    proxy_max_temp_file_size: 0,
    proxy_request_buffering: 'off',
  });
}

/** A server that only other tiers and the node itself talk to. */
export function internalServer(context: Context, listen: string | readonly string[], ...children: Config): Directive {
  return server(
    [listen].flat().map((address) => directive('listen', address)),
    context.include('defaults.conf'),
    // A visitor's longest URL comes twice, and has to fit beside the longest cookies.
    directives({ access_log: 'off', large_client_header_buffers: [8, '16k'], client_max_body_size: 0 }),
    children,
  );
}
