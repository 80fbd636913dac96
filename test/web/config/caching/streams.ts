import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { createGunzip } from 'node:zlib';
import { eventually } from '../../../support/wait';
import { GZIP } from '../../../support/web-node';
import { COOKIE, origin, rule, SHARED } from './fixture';

const PIECES = ['first', 'second', 'last'].map((word) => word.repeat(30));

describe('a response that is written slowly', () => {
  for (const [kind, given] of Object.entries({
    'an uncacheable page': { 'Content-Type': 'text/html' },
    'a stored page': { 'Content-Type': 'text/html', ...SHARED },
    'a stored page of known length': {
      'Content-Type': 'text/html',
      'Content-Length': PIECES.join('').length,
      ...SHARED,
    },
    'stored data': { 'Content-Type': 'application/x-ndjson', ...SHARED },
    events: { 'Content-Type': 'text/event-stream' },
  })) {
    rule(`arrives as it is written: ${kind}`, async (node) => {
      for (const sent of [{}, GZIP, { ...GZIP, ...COOKIE }, { Accept: 'text/event-stream' }]) {
        let writer!: ServerResponse;
        const page = origin.page((_, response) => (writer = response).writeHead(200, given).flushHeaders());
        const response = await node.open(page.path, sent);
        const body = response.headers['content-encoding'] ? response.pipe(createGunzip()) : response;
        let arrived = '';
        body.on('data', (chunk) => (arrived += chunk));
        const ended = once(body, 'end');
        for (const piece of PIECES) {
          writer.write(piece);
          while (!arrived.endsWith(piece)) await once(body, 'data');
        }
        writer.end();
        await ended;
        if ('Cache-Control' in given && sent === GZIP)
          expect(await node.get(page.path)).toMatchObject({ text: PIECES.join(''), source: 'HIT front' });
      }
    });
  }

  rule('is ended at the origin when its visitor leaves', async (node) => {
    for (const sent of [{}, COOKIE, { Cookie: '_ga=1' }]) {
      const page = origin.page((_, response) => {
        const heartbeat = setInterval(() => response.write('more'), 100);
        response.on('close', () => clearInterval(heartbeat));
      });
      const response = await node.open(page.path, sent);
      await once(response, 'data');
      response.destroy();
      await eventually(() => expect(page.requests[0].socket.destroyed).toBe(true), 20_000);
    }
  });
});
