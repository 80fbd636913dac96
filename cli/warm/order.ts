// What a node's crawler is told, and what it answers: see constructs/web/cache/crawl.lua.

export interface Order {
  readonly site: string;

  /** Each entry of `pages` and `sitemaps` is a path or a URL. */
  readonly pages: readonly string[];
  readonly sitemaps: readonly string[];

  /** Whether it also walks the site from `/` and its own sitemaps. */
  readonly isWhole: boolean;

  /** The most requests a second that reach the origin. */
  readonly rate: number;

  /** A copy for outages that is no older than so many seconds is not fetched again. */
  readonly maxAge: number;
}

export interface Finding {
  /** `unread` is for a sitemap that could not be read. The last finding is `done` or `stopped`, and has no URL. */
  readonly outcome: 'kept' | 'unkept' | 'missing' | 'failed' | 'skipped' | 'unread' | 'done' | 'stopped';
  readonly reason: string;
  readonly url: string;

  /** Whether only a link has led to it. */
  readonly isLinked: boolean;
}

export function findingOf(line: string): Finding {
  const [outcome, reason = '', url = '', source] = line.split('\t');
  return { outcome: outcome as Finding['outcome'], reason, url, isLinked: source === 'link' };
}

/** Why the crawl has ended early, if it has. */
export function faultOf(last: Finding | undefined): string | undefined {
  if (last?.outcome === 'done') return undefined;
  return last?.outcome === 'stopped' ? last.reason : 'its nginx has not finished the crawl';
}
