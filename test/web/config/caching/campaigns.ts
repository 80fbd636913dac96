import { asFile, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { DOMAIN, expiry, stored } from '../../../support/web-node';
import { ANALYTICS, echo, origin, rule, SHARED } from './fixture';

describe('what the key omits', () => {
  for (const [what, query, headers] of [
    ['tracking parameters', '?utm_source=a&gclid=b', {}],
    ['analytics cookies', '', ANALYTICS],
    ['a port', '', { Host: `${DOMAIN}:8080` }],
  ] as const) {
    for (const [kind, given] of Object.entries({ page: SHARED, file: asFile() })) {
      rule(`is in no copy of a ${kind}, and all share the clean one: ${what}`, async (node, cache) => {
        const page = origin.page(echo(given));
        const first = await node.get(page.path + query, headers);
        expect(first.text).not.toBe(DOMAIN + page.path);
        await stored(cache, page.path);
        for (const response of [await node.get(page.path), await node.get(page.path + query, headers)])
          expect(response).toMatchObject({ text: DOMAIN + page.path, source: 'HIT front' });
        expect(page.requests).toHaveLength(2);
      });
    }

    rule(`is in no refreshed copy: ${what}`, async (node) => {
      const page = origin.page(reply('old', { 'Cache-Control': 's-maxage=1' }));
      await node.get(page.path);
      page.script = echo(SHARED);
      await expiry(1);
      await node.get(page.path + query, headers);
      await eventually(async () => expect((await node.get(page.path)).text).toBe(DOMAIN + page.path));
    });
  }

  rule('other parameters have copies of their own', async (node, cache) => {
    const page = origin.page(echo(SHARED));
    await node.get(`${page.path}?page=2&utm_medium=d`);
    await stored(cache, `${page.path}?page=2`);
    for (const query of ['?page=2', '?page=3', ''])
      expect((await node.get(page.path + query)).text).toBe(DOMAIN + page.path + query);
  });

  for (const status of [301, 302]) {
    rule(`each visitor keeps their own tracking parameters through a ${status}`, async (node) => {
      const page = origin.page((request, response) =>
        reply('', { Location: request.url!.replace(/\?|$/, '/$&') }, status)(request, response),
      );
      for (const query of ['?utm_source=a', '', '?utm_source=b', '', '?utm_source=a'])
        expect((await node.get(page.path + query)).headers.location).toBe(`${page.path}/${query}`);
    });
  }

  rule('any other cookie beside them is treated as a login', async (node) => {
    const page = origin.page(echo(SHARED));
    await node.get(page.path);
    for (const Cookie of ['_ga=1; user=a', 'user=a; _ga=1', 'x_ga=1', '_gauth=1', 'a=_ga=1', '_GA=1', '_ga'])
      expect((await node.get(page.path, { Cookie })).text).toBe(`${DOMAIN}${page.path} ${Cookie}`);
    const twoLines = ['Host', DOMAIN, 'Cookie', '_ga=1', 'Cookie', 'user=a'] as never;
    expect((await node.get(page.path, {}, { headers: twoLines })).text).toContain('user=a');
  });

  rule('a page that varies on Cookie is made for each visitor with analytics cookies', async (node) => {
    const page = origin.page(echo({ ...SHARED, Vary: 'Cookie' }));
    for (const Cookie of ['_ga=1', '_ga=2']) expect((await node.get(page.path, { Cookie })).text).toContain(Cookie);
  });
});
