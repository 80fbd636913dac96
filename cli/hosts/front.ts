// Asking a node's nginx for a page, on the socket that has no limits and no redirects.
import { ANSWER, paths } from '../../constructs/internal';
import type { Request, Response } from './http';
import type { Cluster } from '../stack/inventory';

export interface CacheAnswer {
  readonly cacheStatus: string;
  readonly tier: string;
  readonly rule: string;
}

export function frontRequest(cluster: Cluster, url: string, more: Omit<Request, 'url' | 'curl'> = {}): Request {
  return {
    ...more,
    url: url.replace(/^https:/, 'http:'),
    headers: [...(url.startsWith('https:') ? ['X-Forwarded-Proto: https'] : []), ...(more.headers ?? [])],
    curl: { 'unix-socket': paths.privateSocket(cluster.layout, 'front') },
  };
}

export function cacheAnswer({ headers }: Response): CacheAnswer {
  const header = (name: string): string => headers[name.toLowerCase()] ?? '';
  return { cacheStatus: header(ANSWER.status), tier: header(ANSWER.tier), rule: header(ANSWER.rule) };
}

/** Whether a response under this rule is kept, if only for outages. */
export function isStored(rule: string): boolean {
  return /^(file|page|spare) /.test(rule);
}

export function cameFromCache({ tier }: CacheAnswer): boolean {
  return tier === 'front' || tier === 'store';
}
