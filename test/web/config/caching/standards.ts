// What RFC 9111, 9213 and 5861 require of a shared cache, by section. The other topics cover 3 (what is stored), 3.3
// and 3.4 (fragments), 3.5 (Authorization), 4.3 (validation) and 4.4 (unsafe requests).
import { Agent, type OutgoingHttpHeaders } from 'node:http';
import { asFile, held, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { expiry, GZIP, type WebNode } from '../../../support/web-node';
import { ANALYTICS, COOKIE, LONG_TEXT, origin, patientNodes, rule, SHARED } from './fixture';

const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toUTCString();
const CDN = 'CDN-Cache-Control';

async function isReused(node: WebNode, headers: OutgoingHttpHeaders, status = 200) {
  const page = origin.page((...args) => reply(String(page.requests.length), headers, status)(...args));
  return (await node.get(page.path)).text === (await node.get(page.path)).text;
}

describe('RFC 9111', () => {
  rule('3: a status that is not understood is not stored', async (node) => {
    expect([await isReused(node, SHARED, 299), await isReused(node, SHARED, 404)]).toEqual([false, true]);
  });

  rule('3.1: a copy has all the headers of its response, but those for one hop', async (node) => {
    const given = {
      'X-Unknown': 'a',
      Link: ['</a>', '</b>'],
      'Keep-Alive': 'timeout=9',
      'Proxy-Authenticate': 'Basic',
    };
    const { path } = origin.page(reply('page', { ...SHARED, ...given }));
    await node.get(path);
    const { headers, source } = await node.get(path);
    expect([source, headers['x-unknown'], headers.link]).toEqual(['HIT front', 'a', '</a>, </b>']);
    expect([headers['keep-alive'], headers['proxy-authenticate']]).toEqual([undefined, undefined]);
  });

  rule('3.1: headers that Connection names are neither passed on nor stored, either way', async (node) => {
    const page = origin.page(reply('page', { ...SHARED, Connection: 'X-Hop', 'X-Hop': 'a' }));
    for (const [method, more] of [['GET'], ['GET'], ['POST'], ['GET', { Accept: 'text/event-stream' }]] as const) {
      const { headers } = await node.get(page.path, { Connection: 'X-Mine', 'X-Mine': 'b', ...more }, { method });
      expect([method, headers['x-hop']]).toEqual([method, undefined]);
    }
    expect(page.requests.map(({ headers }) => headers['x-mine'])).toEqual([undefined, undefined, undefined]);
  });

  rule('3.2, 4.3.4: a 304 renews a page, replaces the headers that it has, and leaves the others', async (node) => {
    const given = { 'Cache-Control': 's-maxage=1', ETag: '"a"', 'X-Kept': 'a', Link: ['</a>', '</b>'] };
    const page = origin.page(reply(LONG_TEXT, given));
    await node.get(page.path, GZIP);
    page.script = (_, response) => response.writeHead(304, { ...SHARED, ETag: '"a"', Link: '</c>' }).end();
    await expiry(1);
    for (const source of ['REVALIDATED front', 'HIT front']) {
      expect(await node.get(page.path, GZIP)).toMatchObject({
        source,
        text: LONG_TEXT,
        headers: { 'x-kept': 'a', link: '</c>', 'cache-control': 's-maxage=600', 'x-cache-rule': 'page 600' },
      });
    }
    expect(page.requests.map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"a"']);
  });

  for (const Vary of [
    ['X-User', 'Accept-Language'],
    ['Accept-Encoding', 'X-User'],
  ]) {
    rule(`4.1: every line of Vary counts: ${Vary}`, async (node) => {
      const { path } = origin.page((request, response) =>
        reply(String(request.headers['x-user']), { ...SHARED, Vary })(request, response),
      );
      for (const user of ['a', 'b', 'a', ['a', 'b']])
        expect((await node.get(path, { 'X-User': user })).text).toBe([user].flat().join(', '));
    });
  }

  rule('4.2.3, 5.1: Age counts what the origin has said, and the time since', async (node) => {
    const { path } = origin.page(reply('page', { ...SHARED, Age: '100' }));
    const asked = Date.now();
    expect((await node.get(path)).headers.age).toBe('100');
    await expiry(1);
    const age = Number((await node.get(path)).headers.age);
    expect([age >= 101, age <= 100.5 + (Date.now() - asked) / 1000]).toEqual([true, true]);
  });

  rule('4: a copy answers only GET and HEAD, and keeps its Date', async (node) => {
    const date = inSeconds(-30);
    const page = origin.page(reply('page', { ...SHARED, Date: date }));
    await node.get(page.path);
    expect(await node.get(page.path, {}, { method: 'HEAD' })).toMatchObject({ source: 'HIT front', headers: { date } });
    for (const method of ['OPTIONS', 'POST'])
      expect((await node.get(page.path, {}, { method })).source).toBe('BYPASS origin');
  });

  for (const [given, expected] of [
    ['Foo', 'Foo, Accept-Encoding'],
    ['Foo, accept-encoding', 'Foo, accept-encoding'],
    ['Accept-Encoding', 'Accept-Encoding'],
    [undefined, 'Accept-Encoding'],
  ]) {
    rule(`4.1: Vary: ${given} reaches visitors with nothing twice, and nothing that is ours alone`, async (node) => {
      for (const kind of [SHARED, asFile(), {}]) {
        const { path } = origin.page(reply(LONG_TEXT, { ...kind, ...(given && { Vary: given }) }));
        for (const sent of [GZIP, GZIP, {}, ANALYTICS, COOKIE])
          expect((await node.get(path, sent)).headers.vary).toBe(expected);
      }
      const { path } = origin.page(
        reply(LONG_TEXT, { ...SHARED, 'Content-Type': 'image/png', ...(given && { Vary: given }) }),
      );
      for (const sent of [GZIP, GZIP]) expect((await node.get(path, sent)).headers.vary).toBe(given);
    });
  }

  rule('4.1: a header that Vary names must be absent from both requests, or equal', async (node) => {
    const { path } = origin.page((request, response) =>
      reply(String(request.headers.foo), { ...SHARED, Vary: 'Foo' })(request, response),
    );
    for (const headers of [{ Foo: 'a' }, {}, { Foo: 'b', ...ANALYTICS }, { Foo: 'a' }, { Foo: 'b' }, {}])
      expect((await node.get(path, headers)).text).toBe(String(headers.Foo));
  });

  rule('4.2.1, 5.3: Expires gives a lifetime where Cache-Control has none', async (node) => {
    const cases = [
      [{ Expires: inSeconds(600) }, true],
      [{ Date: 'Thu, 31 Dec 2020 23:59:59 GMT', Expires: 'Fri, 01 Jan 2100 00:00:00 GMT' }, true],
      [{ Expires: 'Friday, 01-Jan-66 00:00:00 GMT' }, true],
      [{ Date: inSeconds(-700), 'Cache-Control': 'max-age=600' }, false],
      [{ Expires: inSeconds(-5) }, false],
      [{ Expires: inSeconds(-40 * 86_400) }, false],
      [{ Expires: 'tomorrow' }, false],
      [{ Expires: inSeconds(600), 'Cache-Control': 'max-age=0' }, false],
      [{ Expires: inSeconds(-600), 'Cache-Control': 'max-age=600' }, true],
    ] as const;
    for (const [headers, expected] of cases)
      expect([headers, await isReused(node, headers)]).toEqual([headers, expected]);
    const page = origin.page(reply('old', { Expires: inSeconds(2) }));
    await node.get(page.path);
    page.script = reply('new');
    await expiry(2);
    expect((await node.get(page.path)).text).toBe('new');
  });

  rule('1.2.2, 4.2.1, 5.2: directives are read as the grammar has them', async (node) => {
    for (const [control, expected] of [
      ['max-age=99999999999999999999', true],
      ['max-age=-1', false],
      ['max-age=0, max-age=600', false],
      ['unknown="max-age=600, x"', false],
      ['unknown=1, max-age=600', true],
      ['must-understand, no-store, max-age=600', false],
    ] as const)
      expect([control, await isReused(node, { 'Cache-Control': control })]).toEqual([control, expected]);
  });

  rule('4.2.3, 5.1: a lifetime that Age has used up is not extended', async (node) => {
    for (const [Age, expected] of [
      ['0', true],
      ['5', true],
      ['600', false],
      ['6000', false],
    ] as const)
      expect([Age, await isReused(node, { ...SHARED, Age })]).toEqual([Age, expected]);
    const page = origin.page(reply('old', { ...SHARED, Age: '599' }));
    await node.get(page.path);
    page.script = reply('new');
    await expiry(1);
    expect((await node.get(page.path)).text).toBe('new');
  });

  rule('4.3.2: a copy answers conditions, If-None-Match first', async (node) => {
    const { ETag, 'Last-Modified': modified } = asFile();
    const { path } = origin.page(reply(LONG_TEXT, asFile()));
    await node.get(path);
    const statusFor = async (headers) => (await node.get(path, headers)).status;
    expect(await statusFor({ 'If-None-Match': `"other", ${ETag}`, ...GZIP })).toBe(304);
    expect(await statusFor({ 'If-Modified-Since': modified })).toBe(304);
    expect(await statusFor({ 'If-Modified-Since': inSeconds(0) })).toBe(304);
    expect(await statusFor({ 'If-None-Match': '"other"', 'If-Modified-Since': modified })).toBe(200);
    expect(await statusFor({ 'If-Modified-Since': 'yesterday' })).toBe(200);
    expect((await node.get(path, { 'If-Match': '"other"' })).source).toBe('MISS origin');
    expect(await statusFor({ 'If-Match': '*', 'If-Unmodified-Since': new Date(0).toUTCString() })).toBe(200);
  });

  rule('4.2.4, 5.2.2.2: must-revalidate gives nobody the stale copy during a refresh', async (node) => {
    const page = origin.page(
      reply('old', { 'Cache-Control': 's-maxage=1, must-revalidate, stale-while-revalidate=60' }),
    );
    await node.get(page.path);
    await expiry(1);
    page.script = (...args) => setTimeout(() => reply('new', SHARED)(...args), 300);
    const responses = await Promise.all([1, 2, 3].map(() => node.get(page.path)));
    expect(responses.map(({ text }) => text)).toEqual(['new', 'new', 'new']);
  });

  rule('5.2.2.6: no-transform is not compressed', async (node) => {
    for (const control of ['s-maxage=600, no-transform', 'private, no-transform']) {
      const { path } = origin.page(reply(LONG_TEXT, { 'Cache-Control': control, ETag: '"a"' }));
      for (const sent of [GZIP, GZIP, { ...GZIP, ...COOKIE }]) {
        const { raw, headers } = await node.get(path, sent);
        expect([raw.toString(), headers.etag, headers['content-encoding']]).toEqual([LONG_TEXT, '"a"', undefined]);
      }
      expect((await node.get(path, GZIP, { method: 'POST' })).raw.toString()).toBe(LONG_TEXT);
    }
  });
});

describe('RFC 9110', () => {
  rule("15.2: after an interim response each visitor gets their own answer, and never another's", async (node) => {
    const [late, others] = [held(reply('of ada', { 'Set-Cookie': 'user=ada' })), [1, 2, 3]];
    const page = origin.page((request, response) => {
      response.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
      return late.script(request, response);
    });
    const first = node.get(page.path, COOKIE);
    await eventually(() => expect(page.requests).toHaveLength(1));
    const ask = (text: string) => node.get(origin.page(reply(text, SHARED)).path).then((answer) => answer.text);
    expect(await Promise.all(others.map((each) => ask(`${each}`)))).toEqual(['1', '2', '3']);
    late.release();
    expect(await first).toMatchObject({ status: 200, text: 'of ada' });
    expect(await Promise.all(others.map((each) => ask(`${each}`)))).toEqual(['1', '2', '3']);
  });

  rule('7.6.1: a header that Connection names picks no variant', async (node) => {
    const { path } = origin.page((request, response) =>
      reply(String(request.headers.foo), { ...SHARED, Vary: 'Foo' })(request, response),
    );
    expect((await node.get(path, { Foo: 'a', Connection: 'Foo' })).text).toBe('undefined');
    expect((await node.get(path, { Foo: 'a' })).text).toBe('a');
  });
});

describe('RFC 9213', () => {
  for (const [headers, expected] of [
    [{ [CDN]: 'max-age=600' }, true],
    [{ [CDN]: 'max-age=600', 'Cache-Control': 'no-cache', Expires: '0' }, true],
    [{ [CDN]: 'foo="a, b";c, max-age=600', 'Cache-Control': 'max-age=0' }, true],
    [{ [CDN]: 'no-store', ...SHARED }, false],
    [{ [CDN]: 'private', ...asFile() }, false],
    [{ [CDN]: 'no-cache', ...SHARED }, false],
    [{ [CDN]: 'max-age=0', ...SHARED }, false],
    [{ [CDN]: 'public', Expires: inSeconds(600) }, false],
    [{ [CDN]: 'max-age="600"' }, false],
    [{ [CDN]: 'max-age=0, &&&', ...SHARED }, true],
    [{ [CDN]: 'max-age=600', 'Cache-Control': 'private' }, false],
    [{ [CDN]: 'max-age=600', 'Cache-Control': 'no-store' }, false],
    [{ [CDN]: ['max-age=600', 'private'] }, false],
    [{ [CDN]: ['public', 'max-age=600'] }, true],
    [{ [CDN]: 'max-age=600', 'Set-Cookie': 'a=1' }, false],
  ] as const) {
    rule(`${JSON.stringify(headers)} is ${expected ? '' : 'not '}reused`, async (node) =>
      expect(await isReused(node, headers as never)).toBe(expected),
    );
  }

  rule("its lifetime is the cache's, and Cache-Control stays the browser's", async (node) => {
    const page = origin.page(reply('old', { [CDN]: 'max-age=1', 'Cache-Control': 'max-age=600' }));
    expect((await node.get(page.path)).headers['cache-control']).toBe('max-age=600');
    page.script = reply('new');
    await expiry(1);
    expect((await node.get(page.path)).text).toBe('new');
  });
});

describe('RFC 5861', () => {
  for (const header of ['Cache-Control', CDN]) {
    rule(
      `nobody waits under the stale-while-revalidate of ${header}, on a connection that is kept open either`,
      async (node) => {
        const page = origin.page(reply('old', { [header]: 'max-age=1, stale-while-revalidate=120' }));
        await node.get(page.path);
        await expiry(1);
        const refresh = held(reply('new', SHARED));
        page.script = refresh.script;
        const agent = new Agent({ keepAlive: true, maxSockets: 1 });
        for (const [query, headers] of [
          ['?gclid=1', {}],
          ['', GZIP],
          ['', ANALYTICS],
        ] as const)
          expect((await node.get(page.path + query, headers, { agent })).text).toBe('old');
        agent.destroy();
        await eventually(() => expect(page.requests.length).toBeGreaterThan(1));
        expect([page.requests[1].url, page.requests[1].socket.destroyed]).toEqual([page.path, false]);
        refresh.release();
        await eventually(async () => expect((await node.get(page.path)).text).toBe('new'));
      },
      patientNodes,
    );
  }

  rule('past that time, a visitor gets the new page', async (node) => {
    const page = origin.page(reply('old', { 'Cache-Control': 's-maxage=1, stale-while-revalidate=1' }));
    await node.get(page.path);
    page.script = reply('new', SHARED);
    await expiry(2);
    expect((await node.get(page.path)).text).toBe('new');
  });

  rule('stale-if-error hides no 404', async (node) => {
    const page = origin.page(reply('old', { 'Cache-Control': 's-maxage=1, stale-if-error=600' }));
    await node.get(page.path);
    page.script = reply('gone', {}, 404);
    await expiry(1);
    expect((await node.get(page.path)).status).toBe(404);
  });
});
