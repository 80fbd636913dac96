// The cache key, `SITE SCHEME://HOST/PATH?QUERY`, for the command line. cache/requests.lua makes the same.
import { escapeRegex } from '../../../common/nginx/tree';

export interface KeyParts {
  readonly site: string;
  readonly scheme: string;
  readonly host: string;

  /** The path and the query, less tracking parameters. */
  readonly uri: string;
}

/** The parts may be text or regular expressions. */
export function cacheKey({ site, scheme, host, uri }: KeyParts): string {
  return `${site} ${scheme}://${host}${uri}`;
}

export function withoutTracking(uri: string, names: readonly string[]): string {
  const [, path, query] = /^([^?]*)\?(.*)$/s.exec(uri) ?? [];
  const patterns = names.map((name) => new RegExp(`^${escapeRegex(name).replace('\\*', '[^=]*')}(=|$)`));
  const parameters = query?.split('&') ?? [];
  const kept = parameters.filter((parameter) => !patterns.some((pattern) => pattern.test(parameter)));
  return kept.length === parameters.length ? uri : `${path}${kept.join('&') && `?${kept.join('&')}`}`;
}
