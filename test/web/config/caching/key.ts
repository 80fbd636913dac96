import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { asFile, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { cacheFile, DOMAIN, GZIP } from '../../../support/web-node';
import { LONG_TEXT, nodes, origin, rule, SHARED } from './fixture';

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
