import fc from 'fast-check';
import { withoutTracking } from '../../../../constructs/web/config/key';
import { resolveCluster } from '../../../../constructs/web/settings/resolve';
import { asFile, reply } from '../../../support/scripted-origin';
import { GZIP, stored } from '../../../support/web-node';
import { LONG_TEXT, nodes, origin, rule, SHARED } from './fixture';

describe('the key', () => {
  rule('has one copy for every client', async (node) => {
    const page = origin.page(reply(LONG_TEXT, asFile()));
    await node.get(page.path);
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

  const tracking = ['utm_source=x', 'utm_term=a%26b', 'gclid', '_ga=1.2', 'fbclid='];
  const others = ['q=utm_source', 'xgclid=1', 'gclid2=1', 'a=b?utm_x=1', 'page=2', 'e=%C3%A9+%2F', 'flag'];
  const queries = (maxLength: number, ...more: string[]) =>
    fc.array(fc.constantFrom(...tracking, ...others, ...more), { minLength: 1, maxLength });
  const clean = (uri: string) => withoutTracking(uri, resolveCluster({}).trackingParameters);

  test('loses exactly the tracking parameters of any query', () => {
    const property = fc.property(queries(8), (parameters) => {
      const kept = parameters.filter((parameter) => others.includes(parameter)).join('&');
      expect(clean(`/a?${parameters.join('&')}`)).toBe(`/a${kept && `?${kept}`}`);
    });
    fc.assert(property, { seed: 1 });
  });

  test.concurrent('is the same for nginx and the command line', async () => {
    const property = fc.asyncProperty(queries(16, ''), async (parameters) => {
      const uri = `${origin.page(reply('page', SHARED)).path}?${parameters.join('&')}`;
      await nodes.local.get(uri);
      await stored(nodes.local.layout.localCache, clean(uri));
    });
    await fc.assert(property, { seed: 1, numRuns: 30, endOnFailure: true });
  });

  rule('takes encoded URLs as they are', async (node) => {
    const page = origin.page(reply('found', asFile()), '/*/caf%C3%A9%20%2F%3F%0A//x');
    const ask = () => node.get(page.path, GZIP);
    expect([(await ask()).text, (await ask()).source]).toEqual(['found', 'HIT front']);
    expect(page.requests[0].url).toBe(page.path);
  });

  rule('is filled whole by a HEAD request', async (node) => {
    const page = origin.page(reply('body', asFile()));
    expect((await node.get(page.path, {}, { method: 'HEAD' })).status).toBe(200);
    expect((await node.get(page.path)).text).toBe('body');
  });
});
