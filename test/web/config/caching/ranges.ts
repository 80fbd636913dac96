import { randomBytes } from 'node:crypto';
import { asFile, held, reply, replyInRanges } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { GZIP, stored } from '../../../support/web-node';
import { COOKIE, LONG_TEXT, origin, rule, SHARED } from './fixture';

const VIDEO = randomBytes(2_000_000);
const DIGITS = Buffer.from('0123456789');

describe('ranges', () => {
  for (const [path, type, bytes] of [
    ['/*.mp4', 'video/mp4', VIDEO],
    ['/*', 'video/mp4', VIDEO],
    ['/*.txt', 'text/plain', Buffer.from(LONG_TEXT)],
  ] as const) {
    rule(`of ${type} at ${path} are right cold and warm, and leave the whole intact`, async (node, cache) => {
      const page = origin.page(replyInRanges(bytes, { ...asFile(), ETag: '"v1"', 'Content-Type': type }), path);
      for (const [range, start, end] of [
        ['100-199', 100, 200],
        ['-50', bytes.length - 50, bytes.length],
      ] as const) {
        const part = await node.get(page.path, { Range: `bytes=${range}`, ...GZIP });
        expect([part.status, part.headers['content-range']]).toEqual([
          206,
          `bytes ${start}-${end - 1}/${bytes.length}`,
        ]);
        expect(part.raw.equals(bytes.subarray(start, end))).toBe(true);
        if (start !== 100 && bytes === VIDEO) expect(part.source).toBe('HIT front');
        await stored(cache, page.path);
      }
      const whole = await node.get(page.path);
      expect([whole.status, whole.source, whole.raw.equals(bytes)]).toEqual([200, 'HIT front', true]);
      expect(page.requests.filter(({ headers }) => !headers.range)).toHaveLength(1);
    });
  }

  rule('of a cold video do not wait for its download, of which there is one', async (node, cache) => {
    const headers = { ...asFile(), 'Content-Type': 'video/mp4' };
    const download = held(reply(VIDEO, headers));
    const inRanges = replyInRanges(VIDEO, headers);
    const page = origin.page((...args) => (args[0].headers.range ? inRanges : download.script)(...args), '/*.mp4');
    const downloads = () => page.requests.filter(({ headers }) => !headers.range);
    for (const start of [0, 1_900_000, 1_000_000]) {
      const { raw } = await node.get(page.path, { Range: `bytes=${start}-${start + 99}` });
      expect(raw.equals(VIDEO.subarray(start, start + 100))).toBe(true);
      await eventually(() => expect(downloads()).toHaveLength(1));
    }
    download.release();
    await stored(cache, page.path);
    expect(downloads()).toHaveLength(1);
  });

  rule('of a private video are all that the origin is asked for', async (node) => {
    const page = origin.page(replyInRanges(VIDEO, { 'Cache-Control': 'private' }), '/*.mp4');
    const ranges = ['bytes=0-1', 'bytes=1999990-', 'bytes=5-6'];
    for (const [index, Range] of ranges.entries())
      expect((await node.get(page.path, { Range, ...(index ? COOKIE : {}) })).status).toBe(206);
    expect(page.requests.map(({ headers }) => headers.range)).toEqual(ranges);
  });

  rule('that the origin sends unasked are not stored', async (node) => {
    const page = origin.page(reply('012', { ...SHARED, 'Content-Range': 'bytes 0-2/10' }, 206));
    await node.get(page.path);
    page.script = reply(DIGITS, SHARED);
    expect(await node.get(page.path)).toMatchObject({ status: 200, text: '0123456789' });
  });

  rule('follow If-Range, cold and warm', async (node, cache) => {
    for (const [validator, expected] of [
      ['"v1"', '012'],
      [asFile()['Last-Modified'], '012'],
      ['"v0"', '0123456789'],
    ]) {
      const page = origin.page(replyInRanges(DIGITS, { ...asFile(), ETag: '"v1"' }));
      const ask = async () => (await node.get(page.path, { Range: 'bytes=0-2', 'If-Range': validator })).text;
      expect(await ask()).toBe(expected);
      await stored(cache, page.path);
      expect(await ask()).toBe(expected);
    }
  });

  rule('are refused if several, or past the end', async (node) => {
    const page = origin.page(replyInRanges(DIGITS, asFile()));
    expect((await node.get(page.path, { Range: 'bytes=0-1,4-5' })).status).toBe(416);
    expect(page.requests).toHaveLength(0);
    expect((await node.get(page.path, { Range: 'bytes=50-' })).status).toBe(416);
    expect((await node.get(page.path)).text).toBe('0123456789');
  });

  rule('a body that the origin cuts short is not stored', async (node) => {
    const page = origin.page((request, response) =>
      response.writeHead(200, SHARED).write(LONG_TEXT, () => request.socket.destroy()),
    );
    await expect(node.get(page.path, GZIP)).rejects.toThrow();
    page.script = reply('whole', SHARED);
    for (const coding of [GZIP, {}]) expect((await node.get(page.path, coding)).text).toBe('whole');
  });
});
