// Where the pages to warm come from. Each source gives whole URLs and paths, lazily.
import { createReadStream, statSync } from 'node:fs';
import { Readable } from 'node:stream';
import { RELEASE_HOST, RELEASE_PATHS } from '../../constructs/origin/release-server';
import { frontRequest } from '../cluster/front';
import { describeAnswer, NO_RESPONSE, type Response } from '../cluster/http';
import type { Site } from '../cluster/inventory';
import { hostOf, siteServing, urlOf } from '../cluster/sites';
import type { Fetchers } from './fetchers';
import type { Bytes } from './decode';
import { urlsInDist } from './dist-folder';
import { readListing } from './listing';

export type Locations = AsyncIterable<string> | Iterable<string>;

const USUAL_SITEMAPS = ['/sitemap-index.xml', '/sitemap.xml'];
const MAX_REDIRECTS = 5;
const MAX_INDEX_DEPTH = 4;
const CHUNK_BYTES = 65_536;

export class Sources {
  private readonly sitemapsRead = new Set<string>();

  /** `site` is the one that a path belongs to. */
  constructor(
    private readonly fetchers: Fetchers,
    private readonly site: Site | undefined,
  ) {}

  /** The sitemaps that robots.txt names, or else the usual ones; the release's files; and the home page. */
  async *everything(site: Site): AsyncGenerator<string> {
    yield '/';
    const robots = await this.get(urlOf(site, '/robots.txt'));
    const named = [...(robots.status === 200 ? robots.body.toString() : '').matchAll(/^\s*sitemap:\s*(\S+)/gim)];
    const own = named.flatMap(([, location = '']) => (this.siteOf(location) === site ? location : []));
    for (const location of own.length > 0 ? own : USUAL_SITEMAPS) yield* this.fetched(location, 0, own.length === 0);
    if (site.endpoints.some(({ origin }) => origin)) yield* this.release(site);
  }

  /** The files of the release that an `AstroOrigin` is serving. */
  async *release(site: Site): AsyncGenerator<string> {
    const origins = site.endpoints.filter(({ origin }) => origin);
    if (origins.length === 0) throw new Error(`site ${site.name} has no AstroOrigin. Give --build a folder.`);
    let response = NO_RESPONSE;
    for (const { address } of origins) {
      const request = { url: `http://${address}${RELEASE_PATHS.urls}`, headers: [`Host: ${RELEASE_HOST}`] };
      [response = NO_RESPONSE] = await this.fetchers.first([
        { ...request, withBody: true, curl: { 'connect-timeout': '5' } },
      ]);
      if (response.status === 200) return yield* response.body.toString().split('\n').filter(Boolean);
    }
    throw new Error(`the origin of ${site.name} does not list its files: ${describeAnswer(response)}. Is it up?`);
  }

  folder(path: string): Locations {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error(`${path} is not a folder.`);
    return urlsInDist(path);
  }

  /** A sitemap or a list: one of the cluster's URLs, a local file, or `-` for standard input. */
  listing(name: string): Locations {
    if (!/^https?:\/\//i.test(name)) return this.listed(name === '-' ? process.stdin : createReadStream(name), name, 0);
    if (!this.siteOf(name)) throw new Error(`no site here serves ${name}. Download it, and give the file.`);
    return this.fetched(name, 0);
  }

  private async *listed(bytes: Bytes, name: string, depth: number): AsyncGenerator<string> {
    for await (const { kind, location } of readListing(bytes, name)) {
      // Another site's sitemap is passed on like its pages, to be counted as skipped.
      if (kind === 'page' || !this.siteOf(location)) yield location;
      else yield* this.fetched(location, depth + 1);
    }
  }

  private async *fetched(location: string, depth: number, mayBeMissing = false): AsyncGenerator<string> {
    const url = location.startsWith('/') && this.site ? urlOf(this.site, location) : location;
    const withoutScheme = url.replace(/^https?:/i, '');
    if (this.sitemapsRead.has(withoutScheme)) return;
    if (depth > MAX_INDEX_DEPTH) throw new Error(`${url} lies under more than ${MAX_INDEX_DEPTH} sitemap indexes.`);
    this.sitemapsRead.add(withoutScheme);
    const response = await this.get(url);
    const isAbsent =
      (response.status > 200 && response.status < 500) || /html/.test(response.headers['content-type'] ?? '');
    if (mayBeMissing && isAbsent && response.status < 500) return;
    if (response.status !== 200) throw new Error(`cannot read ${url}: ${describeAnswer(response)}.`);
    yield* this.listed(chunksOf(response.body), url, depth);
  }

  private async get(location: string, redirects = 0): Promise<Response> {
    const url = new URL(location);
    const scheme = this.siteOf(location)?.schemes.at(-1);
    const request = frontRequest(this.fetchers.cluster, `${scheme}://${hostOf(url)}${url.pathname}${url.search}`);
    const [response = NO_RESPONSE] = await this.fetchers.first([{ ...request, withBody: true }]);
    const target = response.headers.location;
    const next = target !== undefined && URL.canParse(target, location) ? new URL(target, location).href : undefined;
    return next && this.siteOf(next) && redirects < MAX_REDIRECTS ? this.get(next, redirects + 1) : response;
  }

  private siteOf(location: string): Site | undefined {
    if (location.startsWith('/')) return this.site;
    return URL.canParse(location) ? siteServing(this.fetchers.cluster.sites, new URL(location)) : undefined;
  }
}

/** In pieces, so that a large sitemap's entries are not all in memory at once. */
function chunksOf(body: Buffer): Bytes {
  const starts = Array.from({ length: Math.ceil(body.length / CHUNK_BYTES) }, (_, index) => index * CHUNK_BYTES);
  return Readable.from(starts.map((start) => body.subarray(start, start + CHUNK_BYTES)));
}
