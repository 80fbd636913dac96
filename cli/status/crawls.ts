// How many of each site's on-demand pages would survive an outage, and why the others would not.
import { count, span } from '../terminal/text';

/** By the X-Cache-Rule, or the crawler's own word. */
type Reasons = Readonly<Record<string, { readonly pages: number; readonly example: string }>>;

/** What cache/crawl.lua says of a site. */
export interface NodeCrawl {
  /** How many pages the node has copies of, not counting the release's own files. */
  readonly pages: number;
  readonly reasons: Reasons;

  /** In seconds. Missing until a crawl has ended. */
  readonly age?: number;

  /** Whether the last crawl was of the live release. */
  readonly isCurrent: boolean;

  /** Why the last crawl did not finish. */
  readonly fault?: string;
}

export interface CrawlStatus extends NodeCrawl {
  readonly site: string;

  /** The node that is worst off, whose figures these are. */
  readonly host: string;
}

const REASONS: Readonly<Record<string, string>> = {
  'never set-cookie': 'it sets a cookie',
  'never private': 'it is private',
  'never no-store': 'it says no-store',
  'never unconfirmed': 'its redirect differs each time',
  'never vary': 'it varies by visitor',
  'never address': "it reads the visitor's address",
  'never all-headers': 'it reads all the headers',
  varies: 'it reads a header in which browsers differ, such as Accept-Language',
  robots: 'robots.txt disallows it',
  excluded: 'its route is not crawled',
  limit: 'the crawl has reached a limit',
  'too large': 'it is too large or too slow',
  evicted: 'its copy has been evicted or withdrawn since',
};

export function crawlStatuses(nodes: readonly (readonly [host: string, Record<string, NodeCrawl>])[]): CrawlStatus[] {
  const all = nodes.flatMap(([host, crawls]) => Object.entries(crawls).map(([site, it]) => ({ site, host, ...it })));
  const worstLast = all.toSorted((a, b) => Number(b.isCurrent) - Number(a.isCurrent) || b.pages - a.pages);
  const bySite = new Map(worstLast.map((status) => [status.site, status]));
  return [...bySite.values()].sort((a, b) => a.site.localeCompare(b.site));
}

export function describeCrawl({ host, pages, reasons, age, isCurrent, fault }: CrawlStatus): string[] {
  const summary = [
    age === undefined
      ? `none has ended on ${host} yet`
      : `${count(pages, 'page')} would survive an outage besides any release, as of ${span(age)} ago`,
    age !== undefined && !isCurrent && `a new one is due on ${host}`,
    fault && `the last try has STOPPED: ${fault}`,
  ];
  const others = Object.entries(reasons)
    .sort(([, a], [, b]) => b.pages - a.pages)
    .map(([reason, { pages, example }]) => {
      const why = REASONS[reason] ?? reason.replace(/^status/, 'it answers');
      return `${pages} would not, ${pages > 1 ? 'such as ' : ''}${example}: ${why}`;
    });
  return [summary.filter(Boolean).join('; '), ...others];
}
