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

const ATTEMPTS = 20;

/** That many ports in a row, from this one or for 0 from any. */
export async function freePorts(first: number, count: number): Promise<number[]> {
  for (let attempt = 1; ; attempt++) {
    const start = await freePort(first);
    try {
      if (start + count - 1 > 65_535)
        throw new Error(`Port ${start} leaves too few for ${count} nodes. Choose a lower one.`);
      const rest = Array.from({ length: count - 1 }, (_, index) => freePort(start + 1 + index));
      return [start, ...(await Promise.all(rest))];
    } catch (error) {
      if (first !== 0 || attempt === ATTEMPTS) throw error;
    }
  }
}

/** Gives each node a free port for its peers, which is none of the others'. */
export async function withPeerPorts(httpPorts: readonly number[]): Promise<{ httpPort: number; peerPort: number }[]> {
  const taken = new Set(httpPorts);
  while (taken.size < 2 * httpPorts.length) taken.add(await freePort());
  const peerPorts = [...taken].slice(httpPorts.length);
  return httpPorts.map((httpPort, at) => ({ httpPort, peerPort: peerPorts[at] ?? 0 }));
}
