import { asFile, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { COOKIE, origin, rule } from './fixture';

const kilobytes = (count: number) => 'a'.repeat(count * 1024);

describe('sizes', () => {
  rule('32 kB of headers and 16 kB of URL pass both ways', async (node) => {
    const given = { 'Content-Security-Policy': kilobytes(32) };
    for (const [sent, more, method] of [
      [{ Cookie: `a=${kilobytes(32)}` }, {}, 'GET'],
      [{ Cookie: `a=${kilobytes(32)}` }, {}, 'POST'],
      [{ Referer: kilobytes(32) }, {}, 'GET'],
      [{ Referer: kilobytes(32) }, asFile(), 'GET'],
      [COOKIE, asFile(), 'GET'],
    ] as const) {
      const page = origin.page(reply('found', { ...given, ...more }));
      const url = `${page.path}?${kilobytes(16)}`;
      const { text, headers } = await node.get(url, sent, { method });
      expect([text, headers['content-security-policy']?.length]).toEqual(['found', 32 * 1024]);
      const [name, value] = Object.entries(sent)[0];
      expect([page.requests[0].url === url, page.requests[0].headers[name.toLowerCase()] === value]).toEqual([
        true,
        true,
      ]);
      if ('ETag' in more) await eventually(async () => expect((await node.get(url, sent)).source).toBe('HIT front'));
    }
  });

  rule('past the limits, a request is refused with the reason', async (node) => {
    expect(await node.get('/', { Cookie: kilobytes(41) })).toMatchObject({
      status: 431,
      text: expect.stringContaining('40 kB'),
    });
    for (const method of ['GET', 'POST']) {
      expect(await node.get(`/${kilobytes(18)}`, {}, { method })).toMatchObject({
        status: 414,
        text: expect.stringContaining('18 kB'),
      });
    }
  });
});
