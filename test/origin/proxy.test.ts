import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer, request as plainRequest, type Server } from 'node:http';
import { request, type RequestOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { makeLocalLink } from '../../cli/preview/local-link';
import { serialize } from '../../common/nginx/serialize';
import { linkOf } from '../../constructs/origin/layout';
import { proxyConfig } from '../../constructs/origin/proxy';
import { RELEASE_HOST } from '../../constructs/origin/release-server';
import { keyIn, NO_KEY, strangersKey } from '../support/link';
import { eventually } from '../support/wait';
import { scratchFolder } from '../builder/fixtures/project';

const WEB_NODE = '127.0.0.2';
const folder = scratchFolder();
const slots: Server[] = [];
let nginx: ChildProcess;
let port: number;

function startSlot(name: string) {
  const server = createServer(async (incoming, response) => {
    if (incoming.method === 'POST')
      response.setHeader('X-Accel-Buffering', 'no').write(`${(await buffer(incoming)).length} bytes`);
    else response.end(JSON.stringify({ slot: name, url: incoming.url, ...incoming.headers }));
  });
  server.on('upgrade', (_, socket) => {
    socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n');
    socket.pipe(socket);
  });
  slots.push(server.listen({ path: join(folder, name), writableAll: true, readableAll: true }));
}

function switchTo(name: string) {
  symlinkSync(name, join(folder, 'next'));
  renameSync(join(folder, 'next'), join(folder, 'live'));
}

const send = (options: RequestOptions = {}) =>
  (options.protocol === 'http:' ? plainRequest : request)({
    ...{ host: '127.0.0.1', port, localAddress: WEB_NODE, servername: '', ...keyIn(`${folder}/link`) },
    ...options,
  });
const answer = async (options?: RequestOptions) => (await once(send(options).end(), 'response'))[0];
const seen = async (options?: RequestOptions) => JSON.parse(await text(await answer(options)));

beforeAll(async () => {
  const spare = createServer().listen(0, '127.0.0.1');
  await once(spare, 'listening');
  port = (spare.address() as AddressInfo).port;
  await once(spare.close(), 'close');

  chmodSync(folder, 0o755);
  ['a', 'b'].forEach(startSlot);
  switchTo('a');
  makeLocalLink(linkOf({ folder }), ['nodes']);
  const config = proxyConfig({
    name: 'blog',
    port,
    ipv6: false,
    socket: join(folder, 'live'),
    folder,
  });
  writeFileSync(join(folder, 'nginx.conf'), serialize(config));
  nginx = spawn('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf'], { stdio: 'ignore' });
  await eventually(seen);
});
afterAll(async () => {
  nginx.kill();
  await once(nginx, 'exit');
  slots.forEach((slot) => slot.close());
});

const PLAIN = { protocol: 'http:' };

test("only a web node's key gets in, and the host itself", async () => {
  for (const other of [strangersKey(), NO_KEY, PLAIN]) {
    for (const host of ['blog.example.net', RELEASE_HOST])
      await expect(answer({ ...other, path: '/id', headers: { host } })).rejects.toThrow('hang up');
  }
  await expect(answer({ ...NO_KEY, localAddress: '127.0.0.1' })).rejects.toThrow('hang up');
  expect(await seen({ ...PLAIN, localAddress: '127.0.0.1' })).toMatchObject({ slot: 'a' });
});

test('a key that leaves is refused at once, on a connection that is open too', async () => {
  await seen();
  renameSync(`${folder}/link/nodes`, `${folder}/link/left`);
  await expect(answer()).rejects.toThrow('hang up');
  renameSync(`${folder}/link/left`, `${folder}/link/nodes`);
});

test('during an upgrade, a node without a key posts by plain HTTP, and no other address does', async () => {
  mkdirSync(`${folder}/link/plain`, { mode: 0o755 });
  writeFileSync(`${folder}/link/plain/${WEB_NODE}`, '');
  const [response] = await once(send({ ...PLAIN, method: 'POST' }).end(Buffer.alloc(500_000)), 'response');
  expect([response.statusCode, String(await once(response, 'data'))]).toEqual([200, '500000 bytes']);
  response.destroy();
  await expect(answer({ ...PLAIN, localAddress: '127.0.0.3' })).rejects.toThrow('hang up');
  rmSync(`${folder}/link/plain`, { recursive: true });
});

test('web nodes alone can read the id of the release, and none of its other files', async () => {
  mkdirSync(join(folder, 'first'), { mode: 0o755 });
  symlinkSync('first', join(folder, 'current'));
  for (const name of ['id', 'secrets']) writeFileSync(join(folder, 'first', name), name, { mode: 0o644 });
  expect((await answer()).headers['x-astro-release']).toBe('blog/first');
  const headers = { host: RELEASE_HOST };
  expect(await text(await answer({ path: '/id', headers }))).toBe('id');
  expect((await answer({ path: '/secrets', headers })).statusCode).toBe(404);
  expect(await text(await answer({ ...PLAIN, path: '/id', headers, localAddress: '127.0.0.1' }))).toBe('id');
  expect(await seen({ path: '/id' })).toMatchObject({ slot: 'a' });
});

test('the path, Host and forwarded headers arrive unchanged', async () => {
  const headers = {
    host: 'blog.example.net:8443',
    'x-forwarded-for': '192.0.2.7',
    'x-forwarded-proto': 'https',
    cookie: 'c'.repeat(12_000),
  };
  expect(await seen({ path: '/a//%2Fb?c=%20', headers })).toMatchObject({ url: '/a//%2Fb?c=%20', ...headers });
});

test('a body of any size arrives, and the answer is passed on before it ends', async () => {
  const [response] = await once(send({ method: 'POST' }).end(Buffer.alloc(5_000_000)), 'response');
  expect(response.headers['x-accel-buffering']).toBe('no');
  expect(String(await once(response, 'data'))).toBe('5000000 bytes');
  response.destroy();
});

test('a WebSocket upgrade passes', async () => {
  const [, socket] = await once(send({ headers: { connection: 'upgrade', upgrade: 'websocket' } }).end(), 'upgrade');
  socket.write('ping');
  expect(String(await once(socket, 'data'))).toBe('ping');
  socket.destroy();
});

test('the next request follows the link, on the same connection too', async () => {
  expect((await seen()).slot).toBe('a');
  switchTo('b');
  expect((await seen()).slot).toBe('b');
});
