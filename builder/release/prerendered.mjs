// The Node adapter answers any method with a prerendered page, so a form that posts to one would seem to have worked.
import { posix } from 'node:path';

/** Wraps a handler, so that only GET and HEAD reach these decoded paths. */
export function readOnly({ base, paths }, handler) {
  const known = new Set(paths);
  // The adapter also serves a file without its base.
  const isPrerendered = (path) => known.has(path) || known.has(base + path);
  return (request, response) => {
    if (['GET', 'HEAD'].includes(request.method) || !isPrerendered(pathOf(request.url)))
      return handler(request, response);
    response.writeHead(405, { allow: 'GET, HEAD', 'content-type': 'text/plain; charset=utf-8' });
    response.end('This page is prerendered, so it takes only GET and HEAD.\n');
  };
}

/** As the adapter looks for it. */
function pathOf(url) {
  const [path] = url.split(/[?#]/);
  try {
    return posix.normalize(decodeURIComponent(path));
  } catch {
    return path;
  }
}
