import { readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { cacheFile, GZIP, isBuried } from '../../../support/web-node';
import { COOKIE, LONG_TEXT, nodes, origin, rule, SHARED } from './fixture';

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
