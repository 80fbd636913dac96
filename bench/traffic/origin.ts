import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';

export const PAGES = 300;

/** Paths under this say nothing of caching, as Astro's on-demand pages do. */
export const ON_DEMAND = '/on-demand/';
const PAGE_BYTES = 20_000;
const VOCABULARY = 256;

export interface BenchOrigin {
  readonly port: number;
  requests(): number;
  stop(): void;
}

const WORDS = Array.from({ length: VOCABULARY }, (_, index) =>
  createHash('md5')
    .update(String(index))
    .digest('base64url')
    .slice(0, 3 + (index % 8)),
);

/** Made of a few hundred words, so that it compresses about as well as real HTML. */
export function pageAt(path: string): string {
  const choices = createHash('shake128', { outputLength: PAGE_BYTES / 4 })
    .update(path)
    .digest();
  return [...choices]
    .map((choice) => WORDS[choice])
    .join(' ')
    .slice(0, PAGE_BYTES);
}

/** Offers both encodings, so that the caches that we compare with need never compress either. */
export async function startOrigin(): Promise<BenchOrigin> {
  let requests = 0;
  const onDemand = Buffer.from(pageAt(ON_DEMAND));
  const server = createServer((request, response) => {
    requests++;
    if (request.url?.startsWith(ON_DEMAND)) return void response.setHeader('Content-Type', 'text/html').end(onDemand);
    const page = pageAt(request.url ?? '');
    const isGzip = request.headers['accept-encoding'] === 'gzip';
    const body = isGzip ? gzipSync(page) : Buffer.from(page);
    response.writeHead(200, {
      'Content-Type': 'text/html',
      'Content-Length': body.length,
      'Cache-Control': 'public, max-age=3600',
      ...(isGzip && { 'Content-Encoding': 'gzip' }),
    });
    response.end(body);
  });
  await once(server.listen(0, '127.0.0.1', 4096), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    requests: () => requests,
    stop: () => server.close().closeAllConnections(),
  };
}
