// What `warm` and `maintenance begin` share: their options, the warming itself, and its report.
import { type Command, InvalidArgumentError } from 'commander';
import { describeErrors } from '../cluster/fleet';
import type { Site } from '../cluster/inventory';
import type { Progress } from '../cluster/progress';
import { columns, count, indent } from '../cluster/text';
import type { Fetchers } from './fetchers';
import { Sources } from './sources';
import { type Remark, Warmer, type WarmReport } from './warmer';

export interface SourceOptions {
  readonly sitemap?: string;
  readonly build?: string | true;
  readonly urls?: string;

  /** From the command line. */
  readonly pages?: readonly string[];
}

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

/** Warms all that can be found of the sites. */
export async function warmEverything(warmer: Warmer, fetchers: Fetchers, sites: readonly Site[]): Promise<void> {
  for (const site of sites) await warmer.warm(new Sources(fetchers, site).everything(site), site);
}

/** Warms from the sources that were given, and returns whether there was any. */
export async function warmGiven(
  warmer: Warmer,
  fetchers: Fetchers,
  sites: readonly Site[],
  { sitemap, build, urls, pages = [] }: SourceOptions,
): Promise<boolean> {
  const only = sites.length === 1 ? sites[0] : undefined;
  const sources = new Sources(fetchers, only);
  await warmer.warm(pages, only);
  for (const name of [sitemap, urls]) if (name !== undefined) await warmer.warm(sources.listing(name), only);
  if (typeof build === 'string') await warmer.warm(sources.folder(build), only);
  for (const site of build === true ? sites : []) await warmer.warm(sources.release(site), site);
  return pages.length > 0 || (sitemap ?? build ?? urls) !== undefined;
}

export async function warmSites(
  fetchers: Fetchers,
  sites: readonly Site[],
  options: SourceOptions,
  progress: Progress,
): Promise<WarmReport> {
  const warmer = new Warmer(fetchers, sites, progress);
  if (!(await warmGiven(warmer, fetchers, sites, options))) await warmEverything(warmer, fetchers, sites);
  return warmer.report;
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
