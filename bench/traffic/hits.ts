import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { h2load, wrk } from './clients';
import { startBareNginx, startCluster, startVarnish, withContenders } from './contenders';
import { PAGES, pageAt } from './origin';
import { type Contender, CLIENT_CORE, compare } from './rounds';

const ENCODINGS = ['gzip', 'identity'] as const;
export const PATHS = Array.from({ length: PAGES }, (_, page) => `/${page}/`);

/** Cache hits on one core, against a bare nginx cache and Varnish. */
export function cacheHits(): Promise<void> {
  return withContenders([startBareNginx, startVarnish, startCluster], async (contenders, origin) => {
    for (const contender of contenders) await fill(contender);
    const fetched = origin.requests();
    for (const encoding of ENCODINGS) {
      await compare(`Hits with Accept-Encoding: ${encoding}`, contenders, ({ port }) =>
        wrk(CLIENT_CORE, port, encoding, '/', PAGES),
      );
    }
    await compare(
      'Gzip hits over TLS and HTTP/2',
      contenders.filter(({ tlsPort }) => tlsPort !== undefined),
      ({ tlsPort = 0 }) => h2load(CLIENT_CORE, tlsPort, PATHS),
    );
    if (origin.requests() !== fetched) throw new Error('Some requests were not hits, so the figures are void.');
  });
}

export async function fill({ name, port, tlsPort }: Contender): Promise<void> {
  for (const encoding of ENCODINGS) {
    for (const path of PATHS) {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers: { 'Accept-Encoding': encoding } });
      const isRight = (response.headers.get('Content-Encoding') ?? 'identity') === encoding;
      if (!isRight || (await response.text()) !== pageAt(path)) throw new Error(`${name} gave a wrong page.`);
    }
  }
  if (tlsPort !== undefined) await fillOverTls(tlsPort);
}

/** The scheme is part of the cluster's key. */
async function fillOverTls(port: number): Promise<void> {
  const urls = PATHS.map((path) => `https://127.0.0.1:${port}${path}`);
  await promisify(execFile)('h2load', ['-c1', '-m1', `-n${2 * PAGES}`, '-H', 'Accept-Encoding: gzip', ...urls]);
}
