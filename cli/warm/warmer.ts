import { gunzipSync } from 'node:zlib';
import { lookup } from 'mime-types';
import type { HostError } from '../cluster/fleet';
import { cacheAnswer, frontRequest, isStored } from '../cluster/front';
import { describeAnswer, NO_RESPONSE, type Request, type Response } from '../cluster/http';
import type { Site } from '../cluster/inventory';
import type { Progress } from '../cluster/progress';
import { hostOf, namesOf, siteServing } from '../cluster/sites';
import type { Fetchers } from './fetchers';
import { referencesIn, textKindOf } from './references';
import type { Locations } from './sources';

export interface Remark {
  readonly url: string;
  readonly reason: string;
}

export interface WarmReport {
  readonly cluster: string;
  readonly cached: number;

  /** The reason is the X-Cache-Rule. */
  readonly uncacheable: readonly Remark[];

  /** The origin answers these with a 4xx. */
  readonly missing: readonly Remark[];
  readonly failed: readonly Remark[];

  /** How many listed URLs belong to no site that was chosen. They are never asked for. */
  readonly skipped: number;
  readonly errors: readonly HostError[];
}

interface Job {
  readonly url: string;
  readonly isPage: boolean;

  /** How many redirects and references led here. */
  readonly depth: number;
}

const MAX_DEPTH = 10;
const MAX_TEXT_BYTES = 32 * 1024 ** 2;
/** So that each node compresses its copy now. */
const AS_A_BROWSER = ['Accept-Encoding: gzip'];

/** Its body cannot refer to anything, and so is not brought to the workstation. */
function isBinary(path: string): boolean {
  const type = lookup(path) || '';
  return (
    /\/_image\/?$/.test(path) ||
    (/^(image|video|audio|font|model|application)\//.test(type) && !/xml|json|script|php/.test(type))
  );
}

/** Fetches pages and their assets through every node. It keeps the URLs that it has seen, and one batch of bodies. */
export class Warmer {
  readonly cached: string[] = [];
  private readonly uncacheable: Remark[] = [];
  private readonly missing: Remark[] = [];
  private readonly failed: Remark[] = [];
  private readonly seen = new Set<string>();
  private readonly queue: Job[] = [];
  private skipped = 0;

  constructor(
    private readonly fetchers: Fetchers,
    private readonly sites: readonly Site[],
    private readonly progress: Progress,
  ) {}

  get report(): WarmReport {
    const { fetchers, cached, uncacheable, missing, failed, skipped } = this;
    return {
      cluster: fetchers.cluster.name,
      cached: cached.length,
      uncacheable,
      missing,
      failed,
      skipped,
      errors: fetchers.errors,
    };
  }

  /** Paths belong to `site`. */
  async warm(locations: Locations, site: Site | undefined): Promise<void> {
    for await (const location of locations) {
      for (const url of this.pagesAt(location, site)) this.enqueue({ url, isPage: true, depth: 0 });
      while (this.queue.length >= this.fetchers.batchSize) await this.fetchBatch();
    }
    while (this.queue.length > 0) await this.fetchBatch();
  }

  /** Each name and scheme of a site has its own copy of a page. */
  private pagesAt(location: string, pathSite: Site | undefined): string[] {
    const url = location.startsWith('/') ? undefined : new URL(location);
    const site = url ? this.siteOf(url) : pathSite;
    if (!url && !site) throw new Error(`give ${location} as a whole URL, or choose a site with --site.`);
    const names = site ? namesOf(site) : [];
    const hosts = url && !names.includes(hostOf(url)) ? [hostOf(url)] : names;
    const { pathname, search } = url ?? new URL(`http://host${location}`);
    const pages =
      site?.schemes.flatMap((scheme) => hosts.map((host) => `${scheme}://${host}${pathname}${search}`)) ?? [];
    if (pages.length === 0) this.skipped++;
    return pages;
  }

  private siteOf(url: URL): Site | undefined {
    const site = siteServing(this.fetchers.cluster.sites, url);
    return site && this.sites.includes(site) ? site : undefined;
  }

  private enqueue(job: Job): void {
    // A new string, since a slice would keep the whole page that it was cut from in memory.
    const url = Buffer.from(job.url).toString();
    if (this.seen.has(url) || job.depth > MAX_DEPTH) return;
    this.seen.add(url);
    this.queue.push({ ...job, url });
  }

  /** One node goes first, so that the others find the pages in the store. */
  private async fetchBatch(): Promise<void> {
    const { fetchers } = this;
    const jobs = this.queue.splice(0, fetchers.batchSize);
    const request = ({ url }: Job, withBody: boolean): Request =>
      frontRequest(fetchers.cluster, url, { headers: AS_A_BROWSER, withBody });

    const responses = await fetchers.first(jobs.map((job) => request(job, !isBinary(new URL(job.url).pathname))));
    const stored = jobs.filter((job, index) => this.digest(job, responses[index] ?? NO_RESPONSE));
    const elsewhere = [...(await fetchers.others(stored.map((job) => request(job, false))))];
    stored.forEach(({ url }, index) => {
      const faults = elsewhere.flatMap(([node, { [index]: response = NO_RESPONSE }]) =>
        hasFailed(response) ? `${describeAnswer(response)} on ${node.name}` : [],
      );
      if (faults.length > 0) this.failed.push({ url, reason: faults.join(', ') });
      else this.cached.push(url);
    });
    this.progress(`Warming ${fetchers.cluster.name}: ${this.seen.size - this.queue.length} URLs fetched`);
  }

  /** Notes the outcome and what the response leads to. Returns whether it is cached. */
  private digest(job: Job, response: Response): boolean {
    const { url } = job;
    const { rule } = cacheAnswer(response);
    if (hasFailed(response) || response.status >= 400) {
      (hasFailed(response) ? this.failed : this.missing).push({ url, reason: describeAnswer(response) });
      return false;
    }
    this.follow(job, response);
    if (!isStored(rule)) this.uncacheable.push({ url, reason: rule });
    return isStored(rule);
  }

  private follow({ url, isPage, depth }: Job, { status, headers, body }: Response): void {
    const add = (target: URL, asPage: boolean): void => {
      const schemes = this.siteOf(target)?.schemes ?? [];
      const scheme = schemes.find((each) => `${each}:` === target.protocol) ?? schemes[0];
      const next = `${scheme}://${hostOf(target)}${target.pathname}${target.search}`;
      if (scheme) this.enqueue({ url: next, isPage: asPage, depth: depth + 1 });
    };
    const { location } = headers;
    if (status >= 300 && location && URL.canParse(location, url)) return add(new URL(location, url), isPage);

    const kind = textKindOf(headers['content-type']);
    // A site that answers every path with a page would otherwise have no end.
    if (!kind || (kind === 'html' && !isPage)) return;
    for (const target of referencesIn(kind, textOf(body, headers['content-encoding']), url)) add(target, false);
  }
}

function hasFailed({ status }: Response): boolean {
  return status === 0 || status === 429 || status >= 500;
}

function textOf(body: Buffer, encoding: string | undefined): string {
  try {
    return (encoding === 'gzip' ? gunzipSync(body, { maxOutputLength: MAX_TEXT_BYTES }) : body).toString();
  } catch {
    // Too large to search for assets, but cached all the same.
    return '';
  }
}
