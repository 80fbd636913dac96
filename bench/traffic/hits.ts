import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { askForAll, h2load, wrk } from './clients';
import { startBareNginx, startCluster, startVarnish, withContenders } from './contenders';
import { PAGES, pageAt, SMALL, TAGGED } from './origin';
import { type Contender, CLIENT_CORE, compare } from './rounds';

const ENCODINGS = ['gzip', 'identity'] as const;
const SPREAD = 100_000;
const pathsUnder = (prefix: string): string[] => Array.from({ length: PAGES }, (_, page) => `${prefix}${page}/`);
export const PATHS = pathsUnder('/');

/** Cache hits on one core, against a bare nginx cache and Varnish. */
export function cacheHits(): Promise<void> {
  return withContenders([startBareNginx, startVarnish, startCluster], async (contenders, origin) => {
    for (const contender of contenders) {
      console.error(`Filling ${contender.name}`);
      await fill(contender);
      // The cluster compresses a copy when it is first asked for.
      for (let pass = 0; pass < 2; pass++) await askForAll(contender.port, SMALL, 0, SPREAD);
    }
    const fetched = origin.requests();
    for (const [title, encoding, prefix, count] of [
      ["A release's file, compressed", 'gzip', '/', PAGES],
      ['The same, uncompressed', 'identity', '/', PAGES],
      ['A tagged on-demand hit', 'gzip', TAGGED, PAGES],
      [`Hits spread over ${SPREAD} URLs`, 'gzip', SMALL, SPREAD],
    ] as const) {
      await compare(title, contenders, ({ port }) => wrk(CLIENT_CORE, port, encoding, prefix, count));
    }
    await compare(
      "A release's file, compressed, over TLS and HTTP/2",
      contenders.filter(({ tlsPort }) => tlsPort !== undefined),
      ({ tlsPort = 0 }) => h2load(CLIENT_CORE, tlsPort, PATHS),
    );
    if (origin.requests() !== fetched) throw new Error('Some requests were not hits, so the figures are void.');
  });
}

export async function fill({ name, port, tlsPort }: Contender): Promise<void> {
  for (const encoding of ENCODINGS) {
    for (const path of [...PATHS, ...pathsUnder(TAGGED)]) {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers: { 'Accept-Encoding': encoding } });
      const isRight = (response.headers.get('Content-Encoding') ?? 'identity') === encoding;
      if (!isRight || (await response.text()) !== pageAt(path)) throw new Error(`${name} gave a wrong page.`);
    }
  }
  if (tlsPort === undefined) return;
  const urls = PATHS.map((path) => `https://127.0.0.1:${tlsPort}${path}`);
  await promisify(execFile)('h2load', ['-c1', '-m1', `-n${PAGES}`, '-H', 'Accept-Encoding: gzip', ...urls]);
}
