import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

/** The port, or for 0 any free one. nginx would retry a busy port for seconds, and cannot pick one. */
export async function freePort(port: number = 0): Promise<number> {
  const server = createServer().listen(port, '127.0.0.1');
  await once(server, 'listening').catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${error.code})`;
    throw new Error(`Port ${port} ${cause}. Choose another with --port.`);
  });
  const claimed = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return claimed;
}
