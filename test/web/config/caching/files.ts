import { statSync } from 'node:fs';
import { asFile, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { cacheFile, expiry, GZIP } from '../../../support/web-node';
import { COOKIE, origin, rule } from './fixture';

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
