// Tells a web node what a response has read: see web/cache/read-report.lua. A page goes on reading while it streams, and
// nginx drops trailers. So the body is sent in frames, each after a line with its length, and a last line has the names.
import { randomUUID } from 'node:crypto';
import { Reads } from './reads.mjs';
import { takeHeader } from './take-header.mjs';

/** Keep in step with READS in release-server.ts. */
const [MODE, READS, FRAMED] = ['x-astro-mode', 'x-astro-reads', 'x-astro-framed'];
const WITHOUT_BODY = [204, 304];

/** The `Reads` of each page that is fetching from its own site, by the token that the inner request carries. */
const fetching = new Map();

/** Wraps a handler. A request that does not ask for a report is not watched. */
export function reportingReads(handler) {
  return (request, response) => {
    const mode = request.headers[MODE];
    delete request.headers[MODE];
    if (!mode) return handler(request, response);
    const reads = new Reads(fetching.get(mode));
    if (!reads.outer) report(reads, response, mode === 'framed' && request.method !== 'HEAD');
    reads.during(() => handler(request, response));
  };
}

/** Returns headers that add a fetch's reads to those of the page being rendered. Call `unlink` when the fetch ends. */
export function linkToPage() {
  const [reads, token] = [Reads.current, randomUUID()];
  if (reads) fetching.set(token, reads);
  return { headers: reads ? { [MODE]: token } : {}, unlink: () => fetching.delete(token) };
}

function report(reads, response, wantsFrames) {
  const { writeHead } = response;
  response.writeHead = (status, ...rest) => {
    const given = rest.find((arg) => typeof arg === 'object') ?? {};
    for (const name of [READS, FRAMED]) takeHeader(name, response, given);
    // Astro's own cache has replayed this response, so what its render read is not known.
    const isReplayed = ['HIT', 'STALE'].includes(given['x-astro-cache']);
    // Astro always passes headers. A status alone is Node's implicit call from `write`, when it is too late for frames.
    if (rest.length > 0 && reads.names && !isReplayed) {
      response.setHeader(READS, JSON.stringify(reads.names));
      if (wantsFrames && !WITHOUT_BODY.includes(status)) frame(reads, response, given);
    }
    return writeHead.call(response, status, ...rest);
  };
}

function frame(reads, response, given) {
  const { write, end } = response;
  const [length = 'unknown'] = takeHeader('content-length', response, given);
  response.setHeader(FRAMED, length);
  const framed = (piece, encoding) => {
    const bytes = typeof piece === 'string' ? Buffer.from(piece, isCallback(encoding) ? 'utf8' : encoding) : piece;
    return bytes?.length > 0 ? [Buffer.from(`${bytes.length}\n`), bytes] : [];
  };
  response.write = (...args) => write.call(response, Buffer.concat(framed(...args)), args.find(isCallback));
  response.end = (...args) => {
    const last = isCallback(args[0]) ? [] : framed(...args);
    const names = Buffer.from(`${JSON.stringify(reads.names)}\n`);
    return end.call(response, Buffer.concat([...last, names]), args.find(isCallback));
  };
}

function isCallback(value) {
  return typeof value === 'function';
}
