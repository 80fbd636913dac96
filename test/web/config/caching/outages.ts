import type { ServerResponse } from 'node:http';
import { asFile, hangUp, held, reply, staySilent } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { DOMAIN, expiry, GZIP, stored } from '../../../support/web-node';
import { ANALYTICS, COOKIE, LONG_TEXT, origin, rule, SHARED, SLOW_SITE } from './fixture';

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
      await Promise.all(pages.map((page) => node.get(page.path, SLOW_SITE)));
      for (const page of pages) page.script = script;
      await expiry(1);
      for (const coding of [SLOW_SITE, { ...SLOW_SITE, ...GZIP }]) {
        for (const { status, text, source } of await Promise.all(pages.map((page) => node.get(page.path, coding)))) {
          expect([status, text, source]).toEqual([200, LONG_TEXT, expect.stringMatching(/^STALE/)]);
        }
      }
    });
  }

  for (const [control, verdict, status] of [
    ['max-age=0, stale-while-revalidate=60', 'page 0', 200],
    ['s-maxage=0, stale-if-error=60', 'spare stale-if-error', 200],
    ['max-age=0, must-revalidate, stale-while-revalidate=60', 'never expired', 503],
  ] as const) {
    rule(`a page with ${control} gets ${status}`, async (node) => {
      const page = origin.page(reply('old', { 'Cache-Control': control }));
      expect((await node.get(page.path)).headers['x-cache-rule']).toBe(verdict);
      page.script = hangUp;
      expect((await node.get(page.path)).status).toBe(status);
    });
  }

  for (const [kind, control] of Object.entries({
    fresh: 's-maxage=600',
    stale: 's-maxage=1',
    'just stale': 's-maxage=1, stale-while-revalidate=600',
    spare: 's-maxage=0, stale-if-error=600',
  })) {
    rule(`credentials get its own error or the 503 page, and never a ${kind} anonymous page`, async (node, cache) => {
      const page = origin.page(reply('anonymous', { 'Cache-Control': control, ETag: '"a"' }));
      await node.get(page.path);
      await stored(cache, page.path);
      await expiry(1);
      for (const [script, status, text] of [
        [reply('oops', {}, 500), 500, 'oops'],
        [reply('busy', {}, 503), 503, 'busy'],
        [hangUp, 503, 'Back in a moment'],
      ] as const) {
        page.script = script;
        for (const sent of [COOKIE, { ...COOKIE, ...GZIP, 'If-None-Match': '"a"' }, { Authorization: 'Bearer ada' }]) {
          for (const query of ['', '?gclid=1', '?page=2'])
            expect(await node.get(page.path + query, sent)).toMatchObject({
              status,
              text: expect.stringContaining(text),
            });
        }
        expect((await node.get(page.path)).text).toBe('anonymous');
      }
    });
  }

  rule('credentials do not get a page that was stored while they waited', async (node, cache) => {
    const page = origin.page(hangUp);
    const asked = new Promise<ServerResponse>((resolve) => (page.script = (_, response) => resolve(response)));
    const signedIn = node.get(page.path, COOKIE);
    const waiting = await asked;
    page.script = reply('anonymous', SHARED);
    await node.get(page.path);
    await stored(cache, page.path);
    waiting.destroy();
    expect((await signedIn).status).toBe(503);
  });

  rule('credentials still get a stale file', async (node) => {
    const file = origin.page(reply(LONG_TEXT, asFile()), '/brief/*');
    await node.get(file.path);
    await expiry(1);
    for (const script of [reply('oops', {}, 500), hangUp]) {
      file.script = script;
      for (const sent of [COOKIE, { Authorization: 'Bearer ada' }])
        expect((await node.get(file.path, sent)).text).toBe(LONG_TEXT);
    }
  });

  for (const status of [302, 303, 307]) {
    rule(`one visitor's ${status} is not replayed to another`, async (node) => {
      for (const pattern of ['/*', '/always/*']) {
        const page = origin.page(reply('', { Location: '/room/of-ada' }, status), pattern);
        expect((await node.get(page.path)).headers['x-cache-rule']).toBe('never no-lifetime');
        page.script = reply('oops', {}, 500);
        for (const sent of [{}, ANALYTICS, COOKIE]) expect((await node.get(page.path, sent)).status).toBe(500);
        page.script = hangUp;
        for (const sent of [{}, ANALYTICS, COOKIE]) expect((await node.get(page.path, sent)).status).toBe(503);
      }
    });
  }

  rule('permanent redirects still work, and those that it has made cacheable', async (node, cache) => {
    const slash = origin.page((...args) => reply('', { Location: `${slash.path}/` }, 301)(...args), '/brief/*');
    const moved = origin.page(reply('', { Location: '/new/' }, 308), '/brief/*');
    const language = origin.page(reply('', { Location: '/en/', 'Cache-Control': 'max-age=0, stale-if-error=60' }, 302));
    const ask = () => Promise.all([node.get(slash.path, COOKIE), node.get(moved.path), node.get(language.path, GZIP)]);
    await ask();
    await stored(cache, slash.path);
    for (const page of [slash, moved, language]) page.script = hangUp;
    await expiry(1);
    expect((await ask()).map(({ status, headers }) => `${status} ${headers.location}`)).toEqual([
      `301 ${slash.path}/`,
      '308 /new/',
      '302 /en/',
    ]);
    expect((await node.get(`${language.path}?utm_source=a`)).headers.location).toBe('/en/');
  });

  rule('a file that was only asked for with a query is served under any', async (node, cache) => {
    const page = origin.page((request, response) => reply(request.url!, asFile())(request, response), '/*.css');
    await node.get(`${page.path}?v=1`);
    await stored(cache, page.path);
    page.script = hangUp;
    for (const query of ['', '?v=2']) expect((await node.get(page.path + query)).text).toBe(page.path);
  });

  rule("a private download with a file's headers is served under no other query", async (node) => {
    const page = origin.page((request, response) =>
      (request.url!.endsWith('?token=1') ? reply('secret', asFile()) : reply('no', {}, 403))(request, response),
    );
    await node.get(`${page.path}?token=1`);
    await eventually(() => expect(page.requests.map(({ url }) => url)).toContain(page.path));
    page.script = hangUp;
    for (const query of ['', '?token=2']) expect((await node.get(page.path + query)).status).toBe(503);
  });

  rule('a page that was never cached gets the 503 page, until the origin is back', async (node) => {
    const page = origin.page(hangUp);
    const { status, headers, text } = await node.get(page.path);
    expect([status, headers['retry-after'], headers['cache-control']]).toEqual([503, '30', 'no-store']);
    expect(text).toContain('Back in a moment');
    page.script = reply('back', asFile());
    await eventually(async () => expect((await node.get(page.path)).text).toBe('back'));
  });

  for (const status of [500, 502, 503, 504, 529]) {
    rule(`and there is no copy, its own ${status} reaches the visitor`, async (node) => {
      const headers = { 'Content-Type': 'application/json', 'Retry-After': '7' };
      for (const sent of [{}, COOKIE]) {
        const page = origin.page(reply('{"error":1}', headers, status));
        expect(await node.get(page.path, sent)).toMatchObject({
          status,
          text: '{"error":1}',
          headers: { 'content-type': 'application/json', 'retry-after': '7' },
        });
        expect(page.requests).toHaveLength(1);
      }
    });
  }

  rule('every visitor without credentials gets the stale copy', async (node) => {
    const page = origin.page(reply(LONG_TEXT, { 'Cache-Control': 's-maxage=1' }));
    await node.get(page.path);
    await expiry(1);
    for (const script of [hangUp, reply('oops', {}, 500)]) {
      page.script = script;
      for (const headers of [ANALYTICS, { 'If-None-Match': '"x"' }, { Host: `${DOMAIN}:81` }])
        expect((await node.get(page.path, headers)).text).toBe(LONG_TEXT);
      expect((await node.get(`${page.path}?gclid=1`)).text).toBe(LONG_TEXT);
    }
  });

  rule('requests that wait for a cold page share its failure', async (node) => {
    const failure = held(hangUp);
    const page = origin.page(failure.script);
    const { responses: crowd } = await node.crowd(40, page.path, GZIP);
    failure.release();
    const responses = await crowd;
    expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([503]));
    expect(page.requests).toHaveLength(1);
  });

  rule('one request waits for a refresh, and the rest get the stale copy', async (node) => {
    const page = origin.page(reply('old', { 'Cache-Control': 's-maxage=1' }));
    await node.get(page.path);
    await expiry(1);
    const refreshing = new Promise<ServerResponse>((resolve) => (page.script = (_, response) => resolve(response)));
    const first = node.get(page.path);
    const waiting = await refreshing;
    page.script = reply('another refresh');
    expect(await node.get(page.path)).toMatchObject({ text: 'old', source: 'STALE front' });
    waiting.end();
    await first;
  });

  rule('a page that is slower than the refresh timeout is still refreshed', async (node) => {
    const page = origin.page(reply('one', { 'Cache-Control': 's-maxage=1' }));
    await node.get(page.path, SLOW_SITE);
    page.script = (...args) => setTimeout(() => reply('two', SHARED)(...args), 3000);
    await expiry(1);
    await eventually(async () => expect((await node.get(page.path, SLOW_SITE)).text).toBe('two'));
  });
});
