import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { reply } from '../../../support/scripted-origin';
import { nodes, origin, rule, SHARED } from './fixture';

describe('requests that are not plain reads', () => {
  rule('posts reach the origin with their body, and keep its errors', async (node) => {
    const page = origin.page(async (request, response) =>
      reply(String((await text(request)).length), SHARED, 500)(request, response),
    );
    const response = await node.get(page.path, {}, { method: 'POST', body: 'x'.repeat(3_000_000) });
    expect(response).toMatchObject({ status: 500, text: '3000000', source: 'BYPASS origin' });
  });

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
