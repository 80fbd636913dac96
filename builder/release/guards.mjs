// Answers 503 for a guarded page if the web node lacks this release's rules: see `Guards` in rules/compile.ts.
import { posix } from 'node:path';

const HEADER = 'x-astro-rules';
const MAX_DECODINGS = 4;

/** Wraps the handler of what comes from the web nodes. */
export function guarded(guards, base, handler) {
  const patterns = guards?.patterns.map((pattern) => new RegExp(pattern, 'i')) ?? [];
  const mayBeGuarded = (url) => {
    const path = plainPath(url);
    // The adapter also serves a file without its base.
    return path === undefined || patterns.some((pattern) => pattern.test(path) || pattern.test(base + path));
  };
  return (request, response) => {
    const { [HEADER]: applied, 'x-forwarded-for': visitor } = request.headers;
    delete request.headers[HEADER];
    if (!guards || !visitor || applied === guards.digest || applied === 'probe' || !mayBeGuarded(request.url))
      return handler(request, response);
    response.writeHead(503, { 'retry-after': '2', 'cache-control': 'no-store', 'content-type': 'text/plain' });
    response.end('This page is being updated. Try again in a moment.\n');
  };
}

/** The decoded, normalized path. Undefined for a path that different servers would resolve differently. */
function plainPath(url) {
  let [path] = url.split(/[?#]/);
  for (let round = 0; round < MAX_DECODINGS; round++)
    path = path.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
  return /\\|\/\.\.(\/|$)|%[\da-f]{2}/i.test(path) ? undefined : posix.normalize(path);
}
