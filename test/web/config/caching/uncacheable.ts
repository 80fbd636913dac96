import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { hangUp, reply } from '../../../support/scripted-origin';
import { DOMAIN, GZIP } from '../../../support/web-node';
import { ANALYTICS, COOKIE, LONG_TEXT, origin, rule, SHARED } from './fixture';

describe('a request that cannot be cached', () => {
  for (const [method, query, headers] of [
    ['HEAD', '', { 'Tus-Resumable': '1.0.0' }],
    ['GET', '?b=2&utm_source=a&a=%2f+&&gclid', {}],
    ['GET', '', { api_key: 'a', 'X-MiXed': 'b' }],
    ['GET', '', { 'If-None-Match': '"a"', 'If-Modified-Since': new Date(0).toUTCString() }],
    ['GET', '', { 'If-Match': '"a"', 'If-Unmodified-Since': new Date(0).toUTCString() }],
    ['GET', '', { Range: 'bytes=1-2', 'If-Range': '"a"' }],
    ['GET', '', { Host: `${DOMAIN}:8080` }],
    ['GET', '', { ...ANALYTICS, 'Accept-Encoding': 'br' }],
    ['GET', '', { ...COOKIE, Authorization: 'Bearer a' }],
    ['PROPFIND', '?utm_source=a', { Host: `${DOMAIN}:8080`, api_key: 'a', 'If-Match': '"a"' }],
  ] as const) {
    rule(`reaches the origin once, as it was sent: ${method} ${query} ${Object.keys(headers)}`, async (node) => {
      const page = origin.page(reply('mine', { 'Cache-Control': 'private' }));
      for (const count of [1, 2]) {
        expect((await node.get(page.path + query, headers, { method })).status).toBe(200);
        expect(page.requests).toHaveLength(count);
        const { method: got, url, rawHeaders } = page.requests.at(-1)!;
        expect([got, url]).toEqual([method, page.path + query]);
        const lines = rawHeaders.flatMap((name, index) => (index % 2 ? [] : [[name, rawHeaders[index + 1]]]));
        const ours = /^(x-forwarded-|x-real-ip|x-request-id|content-length|transfer-encoding|connection)/i;
        expect(Object.fromEntries(lines.filter(([name]) => !ours.test(name)))).toEqual({ Host: DOMAIN, ...headers });
      }
    });
  }

  rule('keeps the body of a GET, whose answer is not stored', async (node) => {
    const page = origin.page(async (request, response) => reply(await text(request), SHARED)(request, response));
    expect((await node.get(page.path, { 'Content-Length': 5 }, { body: 'query' })).text).toBe('query');
    expect((await node.get(page.path)).text).toBe('');
  });

  rule('gets its answer as it was given', async (node) => {
    const given = {
      'cache-control': 'private, max-age=5',
      'content-type': 'application/json',
      'content-length': String(LONG_TEXT.length),
      'content-disposition': 'attachment',
      'set-cookie': ['a=1', 'b=2'],
      etag: '"strong"',
      expires: 'Thu, 01 Jan 2099 00:00:00 GMT',
      date: 'Thu, 01 Jan 2015 00:00:00 GMT',
      vary: 'Cookie, Authorization, Accept-Encoding',
      server: 'theirs',
      under_score: 'a',
    };
    for (const sent of [{}, COOKIE]) {
      const page = origin.page((_, response) => response.writeHead(200, given).end(LONG_TEXT));
      for (const time of ['first', 'second']) {
        const { headers } = (await node.open(page.path, sent)).resume();
        const ours = /^(x-cache-|x-frame-|x-content-type|x-request-id|referrer-policy|connection)/;
        const theirs = Object.fromEntries(Object.entries(headers).filter(([name]) => !ours.test(name)));
        expect([time, theirs]).toEqual([time, given]);
      }
    }
  });

  rule("gets the origin's 304 and 412, and its own compression", async (node) => {
    for (const status of [304, 412]) {
      const { path } = origin.page((_, response) => response.writeHead(status).end());
      expect((await node.get(path, { 'If-None-Match': '"a"' })).status).toBe(status);
    }
    const packed = gzipSync(LONG_TEXT, { level: 9 });
    const { path } = origin.page(reply(packed, { 'Content-Encoding': 'gzip' }));
    expect((await node.get(path, { ...GZIP, ...COOKIE })).raw.equals(packed)).toBe(true);
  });

  rule('is compressed for those who accept it', async (node) => {
    const { path } = origin.page(reply(LONG_TEXT));
    for (const method of ['GET', 'GET', 'POST']) {
      const { headers, text } = await node.get(path, GZIP, { method });
      expect([headers['content-encoding'], headers.vary, text]).toEqual(['gzip', 'Accept-Encoding', LONG_TEXT]);
    }
  });

  rule('keeps the strong ETag that If-Match needs', async (node) => {
    for (const sent of [GZIP, { ...GZIP, ...COOKIE }]) {
      const { path } = origin.page(reply(LONG_TEXT, { 'Content-Type': 'application/json', ETag: '"1"' }));
      expect(await node.get(path, sent)).toMatchObject({ text: LONG_TEXT, headers: { etag: '"1"' } });
    }
  });

  rule('is not sent again when the origin hangs up on a connection that was kept open', async (node) => {
    const warm = origin.page(reply('mine'));
    for (const [headers, method] of [
      [{}, 'GET'],
      [COOKIE, 'GET'],
      [{}, 'DELETE'],
    ] as const) {
      await node.get(warm.path, headers, { method });
      const page = origin.page(hangUp);
      expect((await node.get(page.path, headers, { method })).status).toBe(503);
      expect(page.requests).toHaveLength(1);
    }
  });

  rule('that works only once is asked for only once', async (node) => {
    for (const [query, headers] of [
      ['?token=a', {}],
      ['?token=a&utm_source=mail', {}],
      ['', ANALYTICS],
      ['', COOKIE],
    ] as const) {
      const page = origin.page(reply('', { Location: '/welcome' }, 302));
      expect((await node.get(page.path + query, headers)).status).toBe(302);
      // A job for the first would be ahead of this one's.
      const control = origin.page(reply('hello', SHARED));
      await node.get(control.path, ANALYTICS);
      await node.get(control.path);
      expect(page.requests).toHaveLength(1);
    }
  });
});
