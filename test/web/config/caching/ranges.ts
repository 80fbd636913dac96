import { randomBytes } from 'node:crypto';
import { asFile, reply } from '../../../support/scripted-origin';
import { GZIP } from '../../../support/web-node';
import { LONG_TEXT, origin, rule, SHARED } from './fixture';

describe('ranges', () => {
  for (const [path, type, bytes] of [
    ['/*.mp4', 'video/mp4', randomBytes(2_000_000)],
    ['/*.txt', 'text/plain', Buffer.from(LONG_TEXT)],
  ] as const) {
    rule(`of ${type} are right cold and warm, and leave the whole intact`, async (node) => {
      const page = origin.page(reply(bytes, { ...asFile(), ETag: '"v1"', 'Content-Type': type }), path);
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
      }
      const whole = await node.get(page.path);
      expect([whole.status, whole.headers['accept-ranges'], whole.raw.equals(bytes)]).toEqual([200, 'bytes', true]);
      expect(page.requests.map(({ headers }) => headers.range)).toEqual([undefined]);
    });
  }

  rule('follow If-Range, cold and warm', async (node) => {
    for (const [validator, expected] of [
      ['"v1"', '012'],
      [asFile()['Last-Modified'], '012'],
      ['"v0"', '0123456789'],
    ]) {
      const page = origin.page(reply('0123456789', { ...asFile(), ETag: '"v1"' }));
      const ask = async () => (await node.get(page.path, { Range: 'bytes=0-2', 'If-Range': validator })).text;
      expect([await ask(), await ask()]).toEqual([expected, expected]);
    }
  });

  rule('are refused if several, or past the end', async (node) => {
    const page = origin.page(reply('0123456789', asFile()));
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
