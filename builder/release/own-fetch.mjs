// A page that fetches from its own site is answered by this process. The public name may not lead here yet, or at all
// from this host, and while a release is being tried it leads to the one before.
import { AsyncLocalStorage } from 'node:async_hooks';
import { request as send } from 'node:http';
import { Readable } from 'node:stream';
import { linkToPage } from './read-report.mjs';

const MAX_REDIRECTS = 20;
const WITHOUT_BODY = [204, 205, 304];
const serving = new AsyncLocalStorage();

/** Returns the handler to serve on that socket. `onAnswer` gets the headers of the page's request, and each response. */
export function withOwnFetch(handler, socketPath, onAnswer = () => {}) {
  const { fetch } = globalThis;
  const isOwn = (url) => URL.canParse(url) && new URL(url).host === serving.getStore()?.host;

  async function fetchHere(request, redirects) {
    const body = request.body && Buffer.from(await request.arrayBuffer());
    const response = await ask(socketPath, request, body);
    onAnswer(serving.getStore(), response);
    const location = response.headers.get('location');
    if (!location || ![301, 302, 303, 307, 308].includes(response.status) || request.redirect === 'manual')
      return response;
    await response.body?.cancel();
    if (request.redirect === 'error' || redirects === MAX_REDIRECTS) throw new TypeError('fetch failed: redirected');

    const url = new URL(location, request.url);
    const headers = new Headers(request.headers);
    if (!isOwn(url)) for (const name of ['authorization', 'cookie']) headers.delete(name);
    const isRepeated = response.status >= 307 || request.method === 'HEAD';
    if (!isRepeated) headers.delete('content-length');
    const next = new Request(url, {
      headers,
      signal: request.signal,
      ...(isRepeated && { method: request.method, body }),
    });
    return isOwn(url) ? fetchHere(next, redirects + 1) : fetch(next);
  }

  globalThis.fetch = async (input, options) =>
    isOwn(input?.url ?? input) ? fetchHere(new Request(input, options), 0) : fetch(input, options);
  return (request, response) => serving.run(request.headers, handler, request, response);
}

function ask(socketPath, { url, method, headers, signal }, body) {
  const { protocol, host, pathname, search } = new URL(url);
  const link = linkToPage();
  const sent = {
    ...Object.fromEntries(headers),
    ...link.headers,
    host,
    'accept-encoding': 'identity',
    'x-forwarded-host': host,
    'x-forwarded-proto': protocol.slice(0, -1),
    'x-request-id': serving.getStore()['x-request-id'] ?? '',
    'x-forwarded-for': serving.getStore()['x-forwarded-for'] ?? '127.0.0.1',
  };
  return new Promise((resolve, reject) => {
    const options = { socketPath, method, path: pathname + search, headers: sent, signal, agent: false };
    send(options, (answer) => resolve(responseOf(answer, url)))
      .on('error', reject)
      .on('close', link.unlink)
      .end(body);
  });
}

function responseOf(answer, url) {
  const { statusCode: status, statusMessage: statusText, headersDistinct } = answer;
  const headers = Object.entries(headersDistinct).flatMap(([name, values]) => values.map((value) => [name, value]));
  const body = WITHOUT_BODY.includes(status) ? void answer.resume() : Readable.toWeb(answer);
  return Object.defineProperty(new Response(body, { status, statusText, headers }), 'url', { value: url });
}
