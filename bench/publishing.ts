// Invalidation through the real thing: the example site on Astro, behind two nodes and a store, as `preview` runs them.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { Agent, type IncomingMessage, request, type RequestOptions } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { median } from './median';

const SIZES = [10_000, 100_000];
const TAGGED = Array.from({ length: 100 }, (_, id) => `/articles/changed/${id}`);
const ROUNDS = 5;
const CONNECTIONS = 16;
const TOKEN = 'benchmark';

type Answer = { readonly body: string; readonly status: unknown };

const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });

export async function publishing(): Promise<void> {
  const args = [
    '--project',
    'lab/site',
    '--port',
    '0',
    '--nodes',
    '2',
    '--no-limits',
    '--env',
    `WEBHOOK_TOKEN=${TOKEN}`,
  ];
  const preview = spawn(process.execPath, ['--import', 'tsx', 'cli/main.ts', 'preview', ...args], {
    cwd: join(__dirname, '..'),
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(preview, 'close');
  try {
    const ports: number[] = [];
    for await (const line of createInterface({ input: preview.stdout })) {
      if (ports.push(Number(new URL(line).port)) === 2) break;
    }
    if (ports.length < 2) throw new Error('The preview did not start.');
    await measure(ports);
  } finally {
    agent.destroy();
    preview.kill();
    await ended;
  }
}

async function measure(ports: readonly number[]): Promise<void> {
  const [first = 0] = ports;
  const rows: Record<number, object> = {};
  let filled = TAGGED.length;
  for (const size of SIZES) {
    console.error(`Filling the cache with ${size} pages`);
    const fill = async (): Promise<void> => {
      while (filled < size) await ask(first, `/articles/other/other-${filled++}`);
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, fill));
    const samples: [number, number][] = [];
    for (let round = 0; round < ROUNDS; round++) samples.push(await invalidate(ports));
    if ((await ask(first, `/articles/other/other-${size - 1}`)).status !== 'HIT')
      throw new Error('Another page was lost.');
    rows[size] = {
      'call ms': Number(median(samples.map(([call]) => call)).toFixed(1)),
      'all 100 renewed on both nodes, ms': Math.round(median(samples.map(([, renewal]) => renewal))),
    };
  }
  console.log(`Invalidating 100 pages, by the size of the cache. Medians of ${ROUNDS} rounds.`);
  console.table(rows);
  console.log('Hits per second, on one page.');
  console.table({ prerendered: await hitRate(first, '/about/'), tagged: await hitRate(first, '/articles/changed/0') });
}

/** Returns how long the call took, and then the first request for each page. */
async function invalidate(ports: readonly number[]): Promise<[number, number]> {
  const askAll = (): Promise<Answer[]> => Promise.all(ports.flatMap((port) => TAGGED.map((path) => ask(port, path))));
  const old = new Set((await askAll()).map(({ body }) => body));
  const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
  const start = performance.now();
  await ask(ports[0] ?? 0, '/api/published', { method: 'POST', headers }, JSON.stringify({ tags: ['topic:changed'] }));
  const returned = performance.now();
  if ((await askAll()).some(({ body }) => old.has(body))) throw new Error('An old page was served after the call.');
  return [returned - start, performance.now() - returned];
}

async function hitRate(port: number, path: string): Promise<number> {
  const args = ['-t1', '-c32', '-d3s', '-H', 'Accept-Encoding: gzip', `http://127.0.0.1:${port}${path}`];
  return Math.round(Number(/Requests\/sec:\s*(\S+)/.exec((await promisify(execFile)('wrk', args)).stdout)?.[1]));
}

async function ask(port: number, path: string, options: RequestOptions = {}, body?: string): Promise<Answer> {
  const sent = request({ host: '127.0.0.1', port, path, agent, ...options }).end(body);
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  if ((response.statusCode ?? 0) > 204) throw new Error(`${path} gave ${response.statusCode}.`);
  return { body: await text(response), status: response.headers['x-cache-status'] };
}
