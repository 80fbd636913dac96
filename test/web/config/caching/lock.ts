import type { ServerResponse } from 'node:http';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { held, reply, type Script } from '../../../support/scripted-origin';
import { GZIP, stored } from '../../../support/web-node';
import { ANALYTICS, COOKIE, LONG_TEXT, nodes, origin, rule, SHARED } from './fixture';

const slowly =
  (script: Script): Script =>
  (...args) =>
    setTimeout(() => script(...args), 300);

/** Answers none until all have arrived, which they cannot if they queue. */
function whenAllHaveCome(count: number): Script {
  const waiting: ServerResponse[] = [];
  return (_, response) => waiting.push(response) === count && waiting.forEach((each) => each.end('mine'));
}

const crowd = <T>(size: number, visit: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: size }, (_, index) => visit(index)));

describe('the lock', () => {
  test.each(CACHE_MODES)('lets one of 200 requests for a cold page through, in the %s mode', async (mode) => {
    const page = origin.page((...args) => setTimeout(() => reply(LONG_TEXT, SHARED)(...args), 300));
    const responses = await Promise.all(
      Array.from({ length: 200 }, (_, i) => nodes[mode].get(page.path, i % 2 ? GZIP : {})),
    );
    expect(responses.every(({ text }) => text === LONG_TEXT)).toBe(true);
    expect(page.requests).toHaveLength(1);
  });

  test.each(CACHE_MODES)(
    'makes a campaign wait for its first visitor and one clean request, in the %s mode',
    async (mode) => {
      const first = held(reply(LONG_TEXT, SHARED));
      const page = origin.page(first.script);
      const responses = crowd(30, (i) => nodes[mode].get(`${page.path}?gclid=${i}`, ANALYTICS));
      await nodes[mode].get(origin.page(slowly(reply('after the crowd'))).path);
      expect(page.requests).toHaveLength(1);
      first.release();
      expect((await responses).every(({ text }) => text === LONG_TEXT)).toBe(true);
      await stored(mode === 'local' ? nodes[mode].layout.localCache : nodes[mode].layout.sharedCache, page.path);
      expect(page.requests.filter(({ url }) => url === page.path)).toHaveLength(1);
    },
  );

  for (const [who, headers] of Object.entries({ plain: GZIP, measured: ANALYTICS, 'signed-in': COOKIE })) {
    rule(`does not queue ${who} visitors of a page that cannot be cached`, async (node) => {
      const page = origin.page(reply('mine'));
      await node.get(page.path, headers);
      page.script = whenAllHaveCome(10);
      await crowd(10, () => node.get(page.path, headers));
    });

    rule(`lets ${who} visitors go together once the first response has begun, and cannot be cached`, async (node) => {
      let first: ServerResponse;
      const rest = whenAllHaveCome(7);
      const page = origin.page((request, response) =>
        page.requests.length > 1
          ? rest(request, response)
          : slowly(() => (first = response).write('a'))(request, response),
      );
      await crowd(8, () => node.open(page.path, headers).then((response) => response.resume()));
      first!.end();
      expect(page.requests).toHaveLength(8);
    });
  }
});
