// What `warm` and `maintenance begin` share: their options, the warming itself, and its report.
import { type Command, InvalidArgumentError } from 'commander';
import { describeErrors } from '../hosts/fleet';
import type { Site } from '../stack/inventory';
import { columns, count, indent } from '../terminal/text';
import { gather, inRelease, type SourceOptions } from './sources';
import type { Remark, Warmer, WarmReport } from './warmer';

const DEFAULT_RATE = 20;
const MAX_RATE = 10_000;
const MAX_LISTED = 50;

export function withRateOption(command: Command): Command {
  return command.option('--rate <number>', 'the most requests a second, on each node', parseRate, DEFAULT_RATE);
}

function parseRate(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_RATE) return Number(text);
  throw new InvalidArgumentError(`Use a whole number from 1 to ${MAX_RATE}.`);
}

/** Warms what the options name. With `isWhole`, also each site's release, and all that its crawl finds. */
export async function warmSites(
  warmer: Warmer,
  sites: readonly Site[],
  options: SourceOptions,
  isWhole: boolean,
): Promise<void> {
  for (const [site, { page, sitemap }] of await gather(warmer, sites, options)) {
    const hasRelease = isWhole && site.endpoints.some(({ origin }) => origin);
    const pages = page.concat(hasRelease ? await inRelease(warmer, site) : []);
    if (isWhole || pages.length + sitemap.length > 0)
      await warmer.warm({ site: site.name, pages, sitemaps: sitemap, isWhole });
  }
}

export function describeWarming({
  cluster,
  cached,
  uncacheable,
  missing,
  failed,
  skipped,
  errors,
}: WarmReport): string[] {
  return [
    `${cluster}: ${count(cached, 'URL')} cached`,
    ...listRemarks('cannot be cached', uncacheable),
    ...listRemarks('missing at the origin', missing),
    ...listRemarks('failed', failed),
    ...(skipped > 0 ? [`${skipped} skipped, as not of these sites`] : []),
    ...describeErrors(errors),
  ];
}

export function listRemarks(title: string, remarks: readonly Remark[]): string[] {
  if (remarks.length === 0) return [];
  const rows = columns(remarks.slice(0, MAX_LISTED).map(({ url, reason }) => [reason, url]));
  const rest = remarks.length > MAX_LISTED ? ['and more, which --json lists'] : [];
  return [`${remarks.length} ${title}:`, ...indent([...rows, ...rest])];
}
