import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { previewCommand } from '../../cli/preview';
import { visit } from '../support/http';
import { asFile, reply, ScriptedOrigin } from '../support/scripted-origin';
import { ROOT } from '../support/stack';

const origin = new ScriptedOrigin();
beforeAll(() => origin.start());
afterAll(() => origin.stop());

function preview(...args: string[]) {
  const command = ['--import', 'tsx', 'cli/main.ts', 'preview', '--origin', `http://127.0.0.1:${origin.port}`];
  return spawn(process.execPath, [...command, ...args], { cwd: ROOT });
}

test.concurrent.each([
  ['SIGINT', ['--ttl', '10m', '--no-limits'], { 'x-cache-rule': 'file 600', 'x-rate-limited': undefined }],
  ['SIGTERM', [], { 'x-cache-rule': 'file 60', 'x-rate-limited': 'PASSED' }],
] as const)('serves any Host, and cleans up on %s', async (signal, args, expected) => {
  const child = preview('--port', '0', ...args);
  const exited = once(child, 'exit');
  const [[url], [notice]] = await Promise.all([once(child.stdout, 'data'), once(child.stderr, 'data')]);
  const folder = dirname(/\/\S+access\.log/.exec(notice)![0]);
  const get = (path: string) =>
    visit({ host: '127.0.0.1', port: new URL(url).port, path, headers: { Host: 'any.example.net' } });
  try {
    const { path } = origin.page(reply('hello', asFile()));
    await get(path);
    const { source, headers } = await get(path);
    expect([source, existsSync(folder)]).toEqual(['HIT front', true]);
    expect(Object.keys(expected).map((name) => headers[name])).toEqual(Object.values(expected));
  } finally {
    child.kill(signal);
  }
  expect([(await exited)[0], existsSync(dirname(folder))]).toEqual([0, false]);
  await expect(get('/')).rejects.toThrow('ECONNREFUSED');
});

test.concurrent('--nodes 2 gives two nodes on ports in a row, with one store', async () => {
  const child = preview('--port', '0', '--nodes', '2');
  const exited = once(child, 'exit');
  const [[urls]] = await Promise.all([once(child.stdout, 'data'), once(child.stderr, 'data')]);
  const [a, b] = String(urls)
    .trim()
    .split('\n')
    .map((url) => Number(new URL(url).port));
  const get = (port: number, path: string) => visit({ host: '127.0.0.1', port, path });
  try {
    const { path } = origin.page(reply('hello', asFile()));
    const sources = [];
    for (const port of [a, b, b]) sources.push((await get(port, path)).source);
    expect([b - a, sources]).toEqual([1, ['MISS origin', 'HIT store', 'HIT front']]);

    const moved = origin.page((...args) => reply('', { Location: `http://${args[0].headers.host}/new` }, 301)(...args));
    for (const port of [a, b, b])
      expect((await get(port, moved.path)).headers.location).toBe(`http://127.0.0.1:${port}/new`);
    const live = origin.page(reply('mine'));
    await get(b, live.path);
    expect(live.requests.map(({ headers }) => headers.host)).toEqual([`127.0.0.1:${b}`]);
  } finally {
    child.kill();
  }
  expect((await exited)[0]).toBe(0);
});

test.concurrent('names a port that is in use', async () => {
  const child = preview('--port', String(origin.port));
  const [message, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect([status, message]).toEqual([1, `error: Port ${origin.port} is in use. Choose another with --port.\n`]);
});

test.each([
  ['--origin', 'localhost:4321'],
  ['--origin', 'http://127.0.0.1:4321/blog'],
  ['--port', '70000'],
  ['--nodes', '0'],
  ['--ttl', '2'],
  ['--ttl', '0s'],
])('refuses %s %s', (option, value) => {
  const command = previewCommand()
    .exitOverride()
    .configureOutput({ writeErr: () => {} });
  expect(() => command.parse([option, value], { from: 'user' })).toThrow(`'${value}' is invalid`);
});
