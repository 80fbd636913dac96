// An origin that answers as an AstroOrigin does, at next to no cost.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';
import { FILES_PATH, RELEASE_HOST, RELEASE_PATHS, STAMP } from '../../constructs/origin/release-server';
import { manifestOf } from '../../builder/release/manifest';
import { DEFAULT_ROUTING, routesOf } from '../../builder/release/routes';
import type { RuleSet } from '../../builder/rules/rule';

/** The release has `/0/` and so on. */
export const PAGES = 300;
export const ORIGIN_NAME = 'bench';
export const ORIGIN_KEY = `${ORIGIN_NAME}.key`;

/** Paths under this say nothing of caching, as Astro's on-demand pages do. */
export const ON_DEMAND = '/on-demand/';

/** Paths under these are rendered on demand, with a lifetime and three tags. */
export const TAGGED = '/tagged/';
export const SMALL = '/small/';

const [PAGE_BYTES, SMALL_BYTES] = [20_000, 2000];
const VOCABULARY = 256;

export interface BenchOrigin {
  readonly port: number;

  /** Those of visitors. */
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
function textFrom(seed: string, bytes: number): string {
  const choices = createHash('shake128', { outputLength: bytes / 4 })
    .update(seed)
    .digest();
  return [...choices]
    .map((choice) => WORDS[choice])
    .join(' ')
    .slice(0, bytes);
}

/** Each of the release's pages differs. All under one of the other prefixes are alike. */
function seedOf(path: string): string {
  return /^\/[a-z-]+\//.exec(path)?.[0] ?? path;
}

export function pageAt(path: string): string {
  return textFrom(seedOf(path), path.startsWith(SMALL) ? SMALL_BYTES : PAGE_BYTES);
}

function releaseFacts(rules: RuleSet | undefined): RequestListener {
  const files = Array.from({ length: PAGES }, (_, page) => `${page}/index.html`);
  const textOf = (file: string): string => pageAt(`/${file.replace('index.html', '')}`);
  const routes = { routing: DEFAULT_ROUTING, onDemand: [{ pattern: '/[...path]', regex: '' }], redirects: [] };
  const manifest = manifestOf(routesOf(routes, files, true), {
    ...routes,
    isStatic: true,
    uploads: [],
    rules,
    describe: (file) => ({
      digest: createHash('sha256').update(textOf(file)).digest('hex'),
      bytes: textOf(file).length,
      isHashed: false,
    }),
  });
  const facts = new Map<string | undefined, string>([
    [RELEASE_PATHS.id, 'first'],
    [RELEASE_PATHS.manifest, manifest],
    [RELEASE_PATHS.unknownPath, ON_DEMAND],
    ...files.map((file) => [FILES_PATH + file, textOf(file)] as const),
  ]);
  return ({ url }, response) => response.writeHead(facts.has(url) ? 200 : 404).end(facts.get(url));
}

/** Offers both encodings, so that the caches that we compare with need never compress either. */
export async function startOrigin(rules?: RuleSet): Promise<BenchOrigin> {
  let requests = 0;
  const serveFacts = releaseFacts(rules);
  const bodies = new Map<string, Buffer>();
  const server = createServer((request, response) => {
    if (request.headers.host === RELEASE_HOST) return serveFacts(request, response);
    requests++;
    const path = request.url ?? '';
    const isGzip = request.headers['accept-encoding'] === 'gzip';
    const name = `${isGzip} ${seedOf(path)}`;
    const body = bodies.get(name) ?? (isGzip ? gzipSync(pageAt(path)) : Buffer.from(pageAt(path)));
    bodies.set(name, body);
    response.writeHead(200, {
      'Content-Type': 'text/html',
      'Content-Length': body.length,
      [STAMP.release]: `${ORIGIN_NAME}/first`,
      [STAMP.tags]: `log-0/path${requests}.0/article.0/author.0/topic.0`,
      ...(!path.startsWith(ON_DEMAND) && { 'Cache-Control': 'public, max-age=3600' }),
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
