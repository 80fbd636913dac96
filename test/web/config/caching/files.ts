import { asFile, reply } from '../../../support/scripted-origin';
import { expiry, GZIP, stored } from '../../../support/web-node';
import { COOKIE, LONG_TEXT, origin, rule } from './fixture';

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
      await stored(cache, page.path);
      expect((await node.get(page.path, second)).source).toMatch(/^HIT/);
      expect(page.requests.filter(({ headers }) => !headers.cookie)).toHaveLength(1);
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
    const page = origin.page(reply('one', { ...asFile(1), 'Content-Type': 'application/zip' }), '/brief/*.zip');
    await node.get(page.path);
    await expiry(1);
    expect(await node.get(page.path)).toMatchObject({ text: 'one', source: 'REVALIDATED front' });
    expect(page.requests[1].headers['if-none-match']).toBe(asFile(1).ETag);
    page.script = reply('two', asFile(2));
    await expiry(1);
    expect((await node.get(page.path)).text).toBe('two');
  });

  rule('that are text are revalidated too', async (node) => {
    const headers = { ...asFile(), 'Content-Security-Policy': "default-src 'self'" };
    const page = origin.page(reply(LONG_TEXT, headers), '/brief/*');
    await node.get(page.path, GZIP);
    await expiry(1);
    expect(await node.get(page.path, GZIP)).toMatchObject({ text: LONG_TEXT, source: expect.stringMatching(/^REVAL/) });
    expect(page.requests.map(({ headers }) => headers['if-none-match'] !== undefined)).toEqual([false, true]);
  });

  for (const [before, after] of [
    [{}, { 'content-security-policy': 'a' }],
    [{ 'x-version': '1' }, { 'x-version': '2' }],
    [{}, { 'cache-control': 'private' }],
  ]) {
    rule(`get ${JSON.stringify(after)} although their ETag stays`, async (node) => {
      const { 'Cache-Control': control, ...validators } = asFile();
      const send = (more) =>
        reply('same', JSON.parse(JSON.stringify({ ...validators, 'cache-control': control, ...more })));
      const page = origin.page(send(before), '/brief/*');
      await node.get(page.path);
      page.script = send(after);
      await expiry(1);
      const [[name, value]] = Object.entries(after);
      expect((await node.get(page.path)).headers[name]).toBe(value);
    });
  }

  rule(
    'that need an API key are not given to others, and those that need none are still shared',
    async (node, cache) => {
      const key = { 'X-Api-Key': 'secret' };
      const guarded = origin.page((request, response) =>
        (request.headers['x-api-key'] ? reply('payslip', asFile()) : reply('no', {}, 401))(request, response),
      );
      const texts = [];
      for (const headers of [key, {}, key, {}]) texts.push((await node.get(guarded.path, headers)).text);
      expect(texts).toEqual(['payslip', 'no', 'payslip', 'no']);

      const open = origin.page(reply('logo', asFile()));
      await node.get(open.path, key);
      await stored(cache, open.path);
      expect((await node.get(open.path, key)).source).toBe('HIT front');
      expect(open.requests.map(({ headers }) => headers['x-api-key'])).toEqual(['secret', undefined]);
    },
  );

  rule("that need a cookie are not given to others, although they have a file's headers", async (node) => {
    const page = origin.page((request, response) =>
      (request.headers.cookie ? reply('payslip', asFile()) : reply('sign in', {}, 401))(request, response),
    );
    const texts = [];
    for (const headers of [COOKIE, {}, COOKIE, {}]) texts.push((await node.get(page.path, headers)).text);
    expect(texts).toEqual(['payslip', 'sign in', 'payslip', 'sign in']);
  });
});
