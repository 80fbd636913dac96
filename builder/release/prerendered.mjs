// The Node adapter answers any method with a prerendered page, so a form that posts to one would seem to have worked.
import { posix } from 'node:path';

/** Wraps a handler, so that the prerendered `paths` (decoded) accept only GET and HEAD, and get their `headers`. */
export function readOnly({ base, paths, headers = [] }, handler) {
  const known = new Set(paths);
  const headersByPath = new Map(headers.flatMap((group) => group.paths.map((path) => [path, group.headers])));
  // The adapter also serves a file without its base.
  const isPrerendered = (path) => known.has(path) || known.has(base + path);
  return (request, response) => {
    if (headersByPath.size > 0) insist(response, headersByPath.get(pathOf(request.url)));
    if (['GET', 'HEAD'].includes(request.method) || !isPrerendered(pathOf(request.url)))
      return handler(request, response);
    response.writeHead(405, { allow: 'GET, HEAD', 'content-type': 'text/plain; charset=utf-8' });
    response.end('This page is prerendered, so it takes only GET and HEAD.\n');
  };
}

/** Sets headers that the adapter then cannot replace. */
function insist(response, headers) {
  if (!headers) return;
  const { setHeader } = response;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.setHeader = (name, value) => setHeader.call(response, name, headers[name.toLowerCase()] ?? value);
}

/** The path under which the adapter looks a file up. */
function pathOf(url) {
  const [path] = url.split(/[?#]/);
  try {
    return posix.normalize(decodeURIComponent(path));
  } catch {
    return path;
  }
}
