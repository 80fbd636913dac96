import { asFile, hangUp, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { cacheFile, expiry, GZIP, isBuried } from '../../../support/web-node';
import { COOKIE, LONG_TEXT, origin, rule } from './fixture';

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
