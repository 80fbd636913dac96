// Short ways to write what nginx's http modules take.
import { isToken } from '../core/tokens';
import { type Argument, type Config, type Directive, block, directive, escapeRegex } from '../../common/nginx/tree';

/** The longest name that fits nginx's default hash bucket. */
const MAX_HASHED_NAME = 46;

export function server(...children: Config): Directive {
  return block('server', [], children);
}

export function location(match: string | readonly Argument[], ...children: Config): Directive {
  return block('location', [match].flat(), children);
}

/** An empty value removes the header. */
export function requestHeaders(headers: Readonly<Record<string, Argument>>): Directive[] {
  return Object.entries(headers).map(([name, value]) => directive('proxy_set_header', name, value));
}

export function dropRequestHeaders(...names: readonly string[]): Directive[] {
  return names.map((name) => directive('proxy_set_header', name, ''));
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

/** The variable of a request header. */
export function asked(header: string): string {
  return `$http_${variableName(header)}`;
}

/** The variable of a header that came from upstream or from the cache. */
export function answered(header: string): string {
  return `$upstream_http_${variableName(header)}`;
}

/** The variable of a header that is being sent. */
export function sent(header: string): string {
  return `$sent_http_${variableName(header)}`;
}

function variableName(header: string): string {
  return header.toLowerCase().replaceAll('-', '_');
}
