import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { createGunzip } from 'node:zlib';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { reply } from '../../../support/scripted-origin';
import { GZIP } from '../../../support/web-node';
import { COOKIE, nodes, origin, rule, SHARED } from './fixture';

describe('requests that are not plain reads', () => {
  rule('posts reach the origin with their body, and keep its errors', async (node) => {
    const page = origin.page(async (request, response) =>
      reply(String((await text(request)).length), SHARED, 500)(request, response),
    );
    const response = await node.get(page.path, {}, { method: 'POST', body: 'x'.repeat(3_000_000) });
    expect(response).toMatchObject({ status: 500, text: '3000000', source: 'BYPASS origin' });
  });

  for (const headers of [{}, GZIP, { ...GZIP, ...COOKIE }, { Accept: 'text/event-stream' }]) {
    rule(`a stream arrives as it is written, for ${JSON.stringify(headers)}`, async (node) => {
      let finish = () => {};
      const page = origin.page((_, response) => {
        response.writeHead(200, { 'Content-Type': 'text/html' }).write('first');
        finish = () => void response.end('last');
      });
      const response = await node.open(page.path, headers);
      const body = response.headers['content-encoding'] ? response.pipe(createGunzip()) : response;
      expect(String((await once(body, 'data'))[0])).toBe('first');
      finish();
      await once(body, 'end');
    });
  }

  test.each(CACHE_MODES)('a WebSocket carries data both ways, in the %s mode', async (mode) => {
    origin.server.once('upgrade', (_, socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
      socket.pipe(socket);
    });
    const handshake = request(
      nodes[mode].request('/socket', { Connection: 'Upgrade', Upgrade: 'WebSocket' }, {}),
    ).end();
    const [, socket] = await once(handshake, 'upgrade');
    socket.write('ping');
    expect(String((await once(socket, 'data'))[0])).toBe('ping');
    socket.destroy();
  });
});
