// Gathers the pages and sitemaps that a command names, by site. The nodes read the sitemaps that are URLs.
import { createReadStream, statSync } from 'node:fs';
import { RELEASE_HOST, RELEASE_PATHS } from '../../constructs/internal';
import { describeAnswer, fetchOne, NO_RESPONSE } from '../hosts/http';
import type { Site } from '../stack/inventory';
import { endpointRequest } from '../hosts/origin-health';
import { siteServing } from '../stack/sites';
import { urlsInDist } from './dist-folder';
import { type Entry, readListing } from './listing';
import type { Warmer } from './warmer';

export interface SourceOptions {
  readonly sitemap?: string;
  readonly build?: string | true;
  readonly urls?: string;

  /** From the command line. */
  readonly pages?: readonly string[];
}

export type Sources = Map<Site, Record<Entry['kind'], string[]>>;

export async function gather(warmer: Warmer, sites: readonly Site[], options: SourceOptions): Promise<Sources> {
  const { sitemap, build, urls, pages = [] } = options;
  const sources: Sources = new Map(sites.map((site) => [site, { page: [], sitemap: [] }]));
  const add = ({ kind, location }: Entry): boolean => {
    const isPath = location.startsWith('/');
    if (isPath && sites.length > 1) throw new Error(`give ${location} as a whole URL, or choose a site with --site.`);
    const site = isPath ? sites[0] : siteServing(warmer.cluster.sites, new URL(location));
    const list = site && sources.get(site)?.[kind];
    if (list) list.push(isPath ? location : new URL(location).href);
    else warmer.skip(location);
    return list !== undefined;
  };

  for (const location of [...pages, ...(typeof build === 'string' ? inFolder(build) : [])])
    add({ kind: 'page', location });
  for (const name of [sitemap ?? [], urls ?? []].flat()) {
    if (!/^https?:\/\//i.test(name)) {
      for await (const entry of readListing(name === '-' ? process.stdin : createReadStream(name), name)) add(entry);
    } else if (!URL.canParse(name) || !add({ kind: 'sitemap', location: name })) {
      throw new Error(`no site here serves ${name}. Download it, and give the file.`);
    }
  }
  for (const [site, listed] of build === true ? sources : [])
    listed.page = listed.page.concat(await inRelease(warmer, site));
  return sources;
}

/** The files of the release that an `AstroOrigin` is serving. */
export async function inRelease(warmer: Warmer, site: Site): Promise<string[]> {
  const origins = site.endpoints.filter(({ origin }) => origin);
  if (origins.length === 0) throw new Error(`site ${site.name} has no AstroOrigin. Give --build a folder.`);
  let response = NO_RESPONSE;
  for (const endpoint of origins) {
    const request = endpointRequest(endpoint, RELEASE_PATHS.urls, [`Host: ${RELEASE_HOST}`]);
    response = await warmer.first((session) => fetchOne(session, { ...request, withBody: true }));
    if (response.status === 200) return response.body.toString().split('\n').filter(Boolean);
  }
  throw new Error(`the origin of ${site.name} does not list its files: ${describeAnswer(response)}. Is it up?`);
}

function inFolder(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error(`${path} is not a folder.`);
  return urlsInDist(path);
}
