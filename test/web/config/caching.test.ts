import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { createGunzip } from 'node:zlib';
import fc from 'fast-check';
import { Duration } from '../../../constructs/core/duration';
import { CACHE_MODES } from '../../../constructs/web/config/model';
import { ASK } from '../../../constructs/web/config/protocol';
import { asFile, hangUp, reply, type Script, ScriptedOrigin, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { cacheFile, DOMAIN, expiry, GZIP, isBuried, WebNode } from '../../support/web-node';

const LONG_TEXT = 'The quick brown fox. '.repeat(500);
const SHARED = { 'Cache-Control': 's-maxage=600' };
const COOKIE = { Cookie: 'user=ada' };
const whoAsks =
  (headers = {}): Script =>
  (request, response) =>
    reply(request.headers.cookie ?? request.headers.authorization ?? 'anonymous', headers)(request, response);

const origin = new ScriptedOrigin();
const nodes: Record<string, WebNode> = {};

beforeAll(async () => {
  await origin.start();
  const routes = {
    '/brief/': { cacheLifetime: Duration.seconds(1) },
    '/always/': { cache: 'always' },
    '/never/': { cache: 'never' },
  } as const;
  const sites = [{ name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] }];
  const settings = { limits: false, cacheLifetime: Duration.minutes(10), refreshTimeout: Duration.seconds(2) };
  for (const mode of CACHE_MODES) await (nodes[mode] = new WebNode({ mode, sites, settings })).start();
});

afterAll(() => Promise.all([origin.stop(), ...Object.values(nodes).map((node) => node.remove())]));

/** A rule must hold in every mode. Each has pages of its own, so they are tried at once. */
function rule(name: string, body: (node: WebNode, cache: string) => Promise<void>) {
  test.concurrent(name, async () => {
    const tryMode = (mode: string, node = nodes[mode]) =>
      body(node, mode === 'shared' ? node.layout.sharedCache : node.layout.localCache).catch((error) => {
        throw Object.assign(error, { message: `In the ${mode} mode: ${error.message}` });
      });
    await Promise.all(CACHE_MODES.map((mode) => tryMode(mode)));
  });
}

describe('files', () => {
  rule("are cached despite max-age=0, and browsers get the origin's Cache-Control", async (node) => {
    const page = origin.page(reply('hello', asFile()));
    const [first, second] = [await node.get(page.path), await node.get(page.path)];
    expect([first.source, second.source, second.text]).toEqual(['MISS origin', 'HIT front', 'hello']);
    for (const { headers } of [first, second]) {
      expect(headers['cache-control']).toBe('public, max-age=0');
      expect(Object.keys(headers).filter((name) => /^(expires|x-astro|x-accel)/.test(name))).toEqual([]);
    }
    expect((await node.get(page.path, { 'If-None-Match': first.headers.etag })).status).toBe(304);
    expect(page.requests).toHaveLength(1);
  });

  rule('are shared by visitors with and without cookies, whoever comes first', async (node, cache) => {
    for (const [first, second] of [
      [COOKIE, {}],
      [{}, COOKIE],
      [{ ...COOKIE, ...GZIP }, { Cookie: 'a=b' }],
    ]) {
      const page = origin.page(reply('hello', asFile()));
      await node.get(page.path, first);
      await eventually(() => statSync(cacheFile(cache, page.path)));
      expect((await node.get(page.path, second)).source).toMatch(/^HIT/);
      expect(page.requests).toHaveLength(1);
    }
  });

  rule('under /_astro/ are immutable', async (node) => {
    const control = 'public, max-age=31536000, immutable';
    const page = origin.page(reply('a{}', { 'Cache-Control': control }), '/_astro/*.css');
    await node.get(page.path);
    const { source, headers } = await node.get(page.path, COOKIE);
    expect([source, headers['cache-control'], headers['x-cache-rule']]).toEqual([
      'HIT front',
      control,
      'file 31536000',
    ]);
  });

  rule('that may be large are revalidated, and replaced when they change', async (node) => {
    const page = origin.page(reply('one', asFile(1)), '/brief/*.zip');
    await node.get(page.path);
    await expiry(1);
    expect(await node.get(page.path)).toMatchObject({ text: 'one', source: 'REVALIDATED front' });
    expect(page.requests[1].headers['if-none-match']).toBe(asFile(1).ETag);
    page.script = reply('two', asFile(2));
    await expiry(1);
    expect((await node.get(page.path)).text).toBe('two');
  });
});

describe('on-demand pages', () => {
  for (const [control, seconds] of [
    ['s-maxage=600', 600],
    ['public, max-age=300', 300],
    ['max-age=0, S-MaxAge=600', 600],
    ['s-maxage=500, max-age=900', 500],
    ['max-age="300"', 300],
    [['public', 's-maxage=600'], 600],
  ] as const) {
    rule(`are cached for ${seconds} s with ${JSON.stringify(control)}`, async (node) => {
      const page = origin.page(reply('news', { 'Cache-Control': control as string }));
      await node.get(page.path);
      const { source, headers } = await node.get(page.path);
      expect([source, headers['x-cache-rule']]).toEqual(['HIT front', `page ${seconds}`]);
      expect(headers['cache-control']).toBe([control].flat().join(', '));
    });
  }

  rule('that say nothing are cached only by the prop', async (node) => {
    const sources = async (path: string, headers = {}) => {
      const page = origin.page(reply('now', headers), path);
      return [(await node.get(page.path)).source, (await node.get(page.path)).source];
    };
    expect(await sources('/*')).toEqual(['BYPASS origin', 'BYPASS origin']);
    expect(await sources('/always/*')).toEqual(['MISS origin', 'HIT front']);
    expect(await sources('/never/*', asFile())).toEqual(['BYPASS origin', 'BYPASS origin']);
  });

  for (const headers of [
    { ...SHARED, 'Set-Cookie': 'session=1' },
    { ...asFile(), 'set-cookie': ['a=1', 'b=2'] },
    { 'Cache-Control': 'private, max-age=600' },
    { 'Cache-Control': 's-maxage=600,PRIVATE' },
    { 'Cache-Control': 'private="x-user", s-maxage=600' },
    { 'Cache-Control': ['s-maxage=600', 'private'] },
    { 'Cache-Control': ['public', 'max-age=600', 'No-Store'] },
    { 'Cache-Control': 'no-cache, max-age=600' },
    { 'Cache-Control': 'max-age=600, s-maxage=0' },
    { 'Cache-Control': 'public, max-age=0' },
    { 'Cache-Control': 'max-age=soon' },
    { Pragma: 'no-cache' },
    { Expires: '0' },
    { ...SHARED, Age: '700' },
    { ...SHARED, Vary: '*' },
    { ...SHARED, Vary: ['Accept-Encoding', '*'] },
    { ...SHARED, Vary: 'accept-encoding, COOKIE' },
    { ...SHARED, Vary: 'Authorization' },
    { ...SHARED, Vary: 'X-Forwarded-For' },
    { ...asFile(), Vary: 'Cookie' },
  ]) {
    rule(`are never reused with ${JSON.stringify(headers)}, whatever the prop says`, async (node) => {
      const page = origin.page((...args) => reply(String(page.requests.length), headers)(...args), '/always/*');
      const bodies = [];
      for (const sent of [{}, {}, GZIP, GZIP, COOKIE, COOKIE]) bodies.push((await node.get(page.path, sent)).text);
      expect(new Set(bodies).size).toBe(bodies.length);
    });
  }

  rule('reach the visitor with every Set-Cookie, from a single request to the origin', async (node) => {
    const page = origin.page(reply('', { 'Set-Cookie': ['a=1', 'b=2'], Location: '/home' }, 302));
    expect((await node.get(page.path, GZIP)).headers['set-cookie']).toEqual(['a=1', 'b=2']);
    expect(page.requests).toHaveLength(1);
  });

  for (const headers of [SHARED, { ...SHARED, Vary: ['Accept-Encoding', 'Cookie'] }, {}]) {
    rule(`with ${JSON.stringify(headers)} are made afresh for each visitor with credentials`, async (node) => {
      for (const coding of [{}, GZIP]) {
        const page = origin.page(whoAsks(headers), '/always/*');
        const bodies = [];
        for (const sent of [COOKIE, {}, COOKIE, { Cookie: 'user=bob' }, { Authorization: 'Basic eA==' }, {}]) {
          bodies.push((await node.get(page.path, { ...sent, ...coding })).text);
        }
        expect(bodies).toEqual(['user=ada', 'anonymous', 'user=ada', 'user=bob', 'Basic eA==', 'anonymous']);
      }
    });
  }

  rule('behind HTTP authentication are not stored, even if they look like files', async (node) => {
    const page = origin.page(whoAsks(asFile()));
    await node.get(page.path, { Authorization: 'Basic eA==' });
    expect((await node.get(page.path)).text).toBe('anonymous');
  });

  for (const Vary of ['Accept-Language', ['Accept-Language', 'Accept-Encoding']]) {
    rule(`have a copy for each value of Vary: ${Vary}`, async (node) => {
      const page = origin.page((request, response) =>
        reply(request.headers['accept-language']!, { ...SHARED, Vary })(request, response),
      );
      const bodies = [];
      for (const language of ['fr', 'de', 'fr', 'de'])
        bodies.push((await node.get(page.path, { 'Accept-Language': language })).text);
      expect(bodies).toEqual(['fr', 'de', 'fr', 'de']);
      expect(page.requests).toHaveLength(2);
    });
  }
});

describe('changes', () => {
  rule('show after one lifetime, in both encodings', async (node) => {
    const page = origin.page(reply(`one ${LONG_TEXT}`, asFile(1)), '/brief/*');
    await node.get(page.path, GZIP);
    page.script = reply(`two ${LONG_TEXT}`, asFile(2));
    await expiry(1);
    for (const coding of [GZIP, {}]) expect((await node.get(page.path, coding)).text).toMatch(/^two/);
  });

  for (const [change, script, visitor] of [
    ['removed', reply('gone', {}, 404), {}],
    ['made private', reply('gone', { 'Cache-Control': 'private' }), {}],
    ['removed, as seen with a cookie', reply('gone', {}, 404), COOKIE],
  ] as const) {
    rule(`a page that was ${change} does not come back in an outage`, async (node, cache) => {
      const page = origin.page(reply(LONG_TEXT, asFile()), '/brief/*');
      await node.get(page.path, GZIP);
      page.script = script;
      await expiry(1);
      expect((await node.get(page.path, visitor)).text).toBe('gone');
      await eventually(() => expect(isBuried(cacheFile(cache, page.path))).toBe(true));
      page.script = hangUp;
      for (const sent of [GZIP, {}, COOKIE]) expect((await node.get(page.path, sent)).status).toBe(503);
    });
  }

  rule('a page that appears is cached at once', async (node, cache) => {
    const page = origin.page(reply('not yet', {}, 404));
    await node.get(page.path);
    await eventually(() => expect(isBuried(cacheFile(cache, page.path))).toBe(true));
    page.script = reply('here', asFile());
    expect([(await node.get(page.path)).text, (await node.get(page.path)).source]).toEqual(['here', 'HIT front']);
  });
});

describe('when the origin fails', () => {
  const failures = { 'hangs up': hangUp, 'stays silent': staySilent };
  for (const status of [500, 502, 503, 504, 521]) failures[`answers ${status}`] = reply('oops', {}, status);

  for (const [failure, script] of Object.entries(failures)) {
    rule(`and ${failure}, stale copies are served`, async (node) => {
      const pages = [
        origin.page(reply(LONG_TEXT, asFile()), '/brief/*'),
        origin.page(reply(LONG_TEXT, asFile()), '/brief/*.pdf'),
        origin.page(reply(LONG_TEXT, { 'Cache-Control': 's-maxage=1' })),
      ];
      await Promise.all(pages.map((page) => node.get(page.path)));
      for (const page of pages) page.script = script;
      await expiry(1);
      for (const coding of [{}, GZIP]) {
        for (const { status, text, source } of await Promise.all(pages.map((page) => node.get(page.path, coding)))) {
          expect([status, text, source]).toEqual([200, LONG_TEXT, expect.stringMatching(/^STALE/)]);
        }
      }
    });
  }

  rule('a signed-in visitor gets the anonymous copy', async (node) => {
    const page = origin.page(whoAsks(SHARED));
    await node.get(page.path);
    page.script = hangUp;
    for (const coding of [{}, GZIP]) {
      expect(await node.get(page.path, { ...COOKIE, ...coding })).toMatchObject({ status: 200, text: 'anonymous' });
    }
  });

  rule('the redirects that lead to a page still work', async (node) => {
    const slash = origin.page((...args) => reply('', { Location: `${slash.path}/` }, 301)(...args), '/brief/*');
    const moved = origin.page(reply('', { Location: '/new/' }, 308), '/brief/*');
    const language = origin.page(reply('', { Location: '/en/' }, 302));
    const ask = () => Promise.all([node.get(slash.path, COOKIE), node.get(moved.path), node.get(language.path, GZIP)]);
    await ask();
    for (const page of [slash, moved, language]) page.script = hangUp;
    await expiry(1);
    expect((await ask()).map(({ status, headers }) => `${status} ${headers.location}`)).toEqual([
      `301 ${slash.path}/`,
      '308 /new/',
      '302 /en/',
    ]);
  });

  rule('a page that was never cached gets the 503 page, until the origin is back', async (node) => {
    const page = origin.page(reply('stack trace', {}, 500));
    const { status, headers, text } = await node.get(page.path);
    expect([status, headers['retry-after'], headers['cache-control']]).toEqual([503, '30', 'no-store']);
    expect(text).toContain('Back in a moment');
    page.script = reply('back', asFile());
    await eventually(async () => expect((await node.get(page.path)).text).toBe('back'));
  });

  rule('requests that wait for a cold page share its failure', async (node) => {
    const page = origin.page((...args) => setTimeout(() => hangUp(...args), 300));
    const responses = await Promise.all(Array.from({ length: 40 }, () => node.get(page.path, GZIP)));
    expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([503]));
    expect(page.requests.length).toBeLessThan(responses.length);
  });

  rule('one request waits for a refresh, and the rest get the stale copy', async (node) => {
    const page = origin.page(reply('old', { 'Cache-Control': 's-maxage=1' }));
    await node.get(page.path);
    await expiry(1);
    const refreshing = new Promise<ServerResponse>((resolve) => (page.script = (_, response) => resolve(response)));
    const first = node.get(page.path);
    const held = await refreshing;
    page.script = reply('another refresh');
    expect(await node.get(page.path)).toMatchObject({ text: 'old', source: 'STALE front' });
    held.end();
    await first;
  });

  rule('a page that is slower than the refresh timeout is still refreshed', async (node) => {
    const page = origin.page(reply('one', { 'Cache-Control': 's-maxage=1' }));
    await node.get(page.path);
    page.script = (...args) => setTimeout(() => reply('two', SHARED)(...args), 3000);
    await expiry(1);
    await eventually(async () => expect((await node.get(page.path)).text).toBe('two'));
  });
});

describe('ranges', () => {
  for (const [path, type, bytes] of [
    ['/*.mp4', 'video/mp4', randomBytes(2_000_000)],
    ['/*.txt', 'text/plain', Buffer.from(LONG_TEXT)],
  ] as const) {
    rule(`of ${type} are right cold and warm, and leave the whole intact`, async (node) => {
      const page = origin.page(reply(bytes, { ...asFile(), ETag: '"v1"', 'Content-Type': type }), path);
      for (const [range, start, end] of [
        ['100-199', 100, 200],
        ['-50', bytes.length - 50, bytes.length],
      ] as const) {
        const part = await node.get(page.path, { Range: `bytes=${range}`, ...GZIP });
        expect([part.status, part.headers['content-range']]).toEqual([
          206,
          `bytes ${start}-${end - 1}/${bytes.length}`,
        ]);
        expect(part.raw.equals(bytes.subarray(start, end))).toBe(true);
      }
      const whole = await node.get(page.path);
      expect([whole.status, whole.headers['accept-ranges'], whole.raw.equals(bytes)]).toEqual([200, 'bytes', true]);
      expect(page.requests.map(({ headers }) => headers.range)).toEqual([undefined]);
    });
  }

  rule('follow If-Range, cold and warm', async (node) => {
    for (const [validator, expected] of [
      ['"v1"', '012'],
      [asFile()['Last-Modified'], '012'],
      ['"v0"', '0123456789'],
    ]) {
      const page = origin.page(reply('0123456789', { ...asFile(), ETag: '"v1"' }));
      const ask = async () => (await node.get(page.path, { Range: 'bytes=0-2', 'If-Range': validator })).text;
      expect([await ask(), await ask()]).toEqual([expected, expected]);
    }
  });

  rule('are refused if several, or past the end', async (node) => {
    const page = origin.page(reply('0123456789', asFile()));
    expect((await node.get(page.path, { Range: 'bytes=0-1,4-5' })).status).toBe(416);
    expect(page.requests).toHaveLength(0);
    expect((await node.get(page.path, { Range: 'bytes=50-' })).status).toBe(416);
    expect((await node.get(page.path)).text).toBe('0123456789');
  });

  rule('a body that the origin cuts short is not stored', async (node) => {
    const page = origin.page((request, response) =>
      response.writeHead(200, SHARED).write(LONG_TEXT, () => request.socket.destroy()),
    );
    await expect(node.get(page.path, GZIP)).rejects.toThrow();
    page.script = reply('whole', SHARED);
    for (const coding of [GZIP, {}]) expect((await node.get(page.path, coding)).text).toBe('whole');
  });
});

describe('the key', () => {
  rule('has one compressed copy for every browser, and a plain one for the rest', async (node, cache) => {
    const page = origin.page(reply(LONG_TEXT, asFile()));
    const first = await node.get(page.path, GZIP);
    const stored = await eventually(() => readFileSync(cacheFile(cache, page.path, 'gzip:')));
    expect(stored.subarray(-first.raw.length).equals(first.raw)).toBe(true);
    for (const [accepted, coding] of [
      ['gzip, deflate, br', 'gzip'],
      ['br;q=1.0, GZIP;q=0.5', 'gzip'],
      ['gzip;q=0', undefined],
      ['br', undefined],
    ]) {
      const { headers, text, source } = await node.get(page.path, { 'Accept-Encoding': accepted });
      expect([headers['content-encoding'], headers.vary, text, source]).toEqual([
        coding,
        'Accept-Encoding',
        LONG_TEXT,
        'HIT front',
      ]);
    }
    expect(page.requests).toHaveLength(1);
  });

  rule('leaves out tracking parameters and the port, and keeps other queries', async (node) => {
    const page = origin.page((request, response) => reply(request.url!, SHARED)(request, response));
    for (const query of ['?utm_source=a&gclid=b', '', '?fbclid=c', '?page=2&utm_medium=d', '?page=2', '?page=3']) {
      await node.get(page.path + query, { Host: `${DOMAIN}:${1000 + query.length}` });
    }
    expect(page.requests.map(({ url }) => url)).toEqual([page.path, `${page.path}?page=2`, `${page.path}?page=3`]);
  });

  test.concurrent('loses exactly the tracking parameters of any query', async () => {
    const tracking = ['utm_source=x', 'utm_term=a%26b', 'gclid', '_ga=1.2', 'fbclid='];
    const others = ['q=utm_source', 'xgclid=1', 'gclid2=1', 'a=b?utm_x=1', 'page=2', 'e=%C3%A9+%2F', 'flag'];
    const page = origin.page((request, response) => reply(request.url!)(request, response));
    const property = fc.asyncProperty(
      fc.array(fc.constantFrom(...tracking, ...others), { minLength: 1, maxLength: 8 }),
      async (parameters) => {
        const kept = parameters.filter((parameter) => others.includes(parameter)).join('&');
        expect((await nodes.local.get(`${page.path}?${parameters.join('&')}`)).text).toBe(
          page.path + (kept && `?${kept}`),
        );
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  rule('takes long and encoded URLs as they are', async (node) => {
    const page = origin.page(reply('found', asFile()), '/*/caf%C3%A9%20%2F%3F//x');
    const url = `${page.path}?q=${'a'.repeat(7000)}`;
    const cookies = { Cookie: `a=${'b'.repeat(7000)}`, ...GZIP };
    expect([(await node.get(url, cookies)).text, (await node.get(url, cookies)).source]).toEqual([
      'found',
      'HIT front',
    ]);
    expect(page.requests[0].url).toBe(url);
  });

  rule('is filled whole by a HEAD request', async (node) => {
    const page = origin.page(reply('body', asFile()));
    expect((await node.get(page.path, {}, { method: 'HEAD' })).status).toBe(200);
    expect((await node.get(page.path)).text).toBe('body');
  });
});

describe('the lock', () => {
  test.each(CACHE_MODES)('lets one of 200 requests for a cold page through, in the %s mode', async (mode) => {
    const page = origin.page((...args) => setTimeout(() => reply(LONG_TEXT, SHARED)(...args), 300));
    const responses = await Promise.all(
      Array.from({ length: 200 }, (_, i) => nodes[mode].get(page.path, i % 2 ? GZIP : {})),
    );
    expect(responses.every(({ text }) => text === LONG_TEXT)).toBe(true);
    expect(page.requests).toHaveLength(1);
  });

  for (const [who, headers] of Object.entries({ anonymous: GZIP, 'signed-in': { ...COOKIE, ...GZIP } })) {
    rule(`does not queue ${who} visitors of a page that cannot be cached`, async (node, cache) => {
      const page = origin.page(reply('mine'));
      await node.get(page.path, headers);
      if (who === 'anonymous')
        await eventually(() => expect(isBuried(cacheFile(cache, page.path, 'gzip:'))).toBe(true));
      // None is answered until all have arrived, and one that had queued would say so in the log.
      const waiting: ServerResponse[] = [];
      page.script = (_, response) => waiting.push(response) === 10 && waiting.forEach((each) => each.end('mine'));
      await Promise.all(Array.from({ length: 10 }, () => node.get(page.path, headers)));
      expect(readFileSync(`${node.layout.logs}/front-error.log`, 'utf8')).not.toContain('cache lock timeout');
    });
  }
});

describe('requests that are not plain reads', () => {
  rule('posts reach the origin with their body, and keep its errors', async (node) => {
    const page = origin.page(async (request, response) =>
      reply(String((await text(request)).length), SHARED, 500)(request, response),
    );
    const response = await node.get(page.path, {}, { method: 'POST', body: 'x'.repeat(3_000_000) });
    expect(response).toMatchObject({ status: 500, text: '3000000', source: 'BYPASS origin' });
  });

  for (const headers of [{}, GZIP, { ...GZIP, ...COOKIE }, { Accept: 'text/event-stream' }]) {
    rule(`a stream arrives as it is written, for ${JSON.stringify(headers)}`, async (node) => {
      let finish = () => {};
      const page = origin.page((_, response) => {
        response.writeHead(200, { 'Content-Type': 'text/html' }).write('first');
        finish = () => void response.end('last');
      });
      const response = await node.open(page.path, headers);
      const body = response.headers['content-encoding'] ? response.pipe(createGunzip()) : response;
      expect(String((await once(body, 'data'))[0])).toBe('first');
      finish();
      await once(body, 'end');
    });
  }

  test.each(CACHE_MODES)('a WebSocket carries data both ways, in the %s mode', async (mode) => {
    origin.server.once('upgrade', (_, socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
      socket.pipe(socket);
    });
    const handshake = request(
      nodes[mode].request('/socket', { Connection: 'Upgrade', Upgrade: 'WebSocket' }, {}),
    ).end();
    const [, socket] = await once(handshake, 'upgrade');
    socket.write('ping');
    expect(String((await once(socket, 'data'))[0])).toBe('ping');
    socket.destroy();
  });
});

describe('a visitor', () => {
  rule('cannot set forwarded headers, or those that the tiers exchange', async (node) => {
    const names = [
      'X-Forwarded-For',
      'X-Forwarded-Host',
      'X-Forwarded-Port',
      'X-Real-IP',
      'Forwarded',
      ...Object.values(ASK),
    ];
    const forged = { ...Object.fromEntries(names.map((name) => [name, 'forged'])), 'X-Forwarded-Proto': 'https' };
    const page = origin.page(reply('ok'));
    for (const method of ['GET', 'POST']) await node.get(page.path, forged, { method, localAddress: '127.0.0.9' });
    expect(page.requests).toHaveLength(2);
    for (const { headers } of page.requests) {
      expect(JSON.stringify(headers)).not.toMatch(/forged|x-astro/);
      expect(headers).toMatchObject({
        host: DOMAIN,
        'x-forwarded-host': DOMAIN,
        'x-forwarded-for': '127.0.0.9',
        'x-forwarded-proto': 'http',
      });
    }
  });

  rule('cannot force a refresh', async (node) => {
    const page = origin.page(reply('ok', asFile()));
    await node.get(page.path);
    for (const headers of [
      { 'Cache-Control': 'no-cache' },
      { Pragma: 'no-cache' },
      { [ASK.mode]: 'refetch' },
      { Upgrade: 'h2c' },
    ]) {
      expect((await node.get(page.path, headers)).source).toBe('HIT front');
    }
  });
});
