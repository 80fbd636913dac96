// The programs that make the load. Each runs on the core that it is given, for one round.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const ROUND_SECONDS = 2;
/** nginx ends a connection after 1,000 requests, and h2load, unlike a browser, opens no new one. */
const H2_REQUESTS_EACH = 900;
const CONNECTIONS = 32;

export interface Load {
  readonly requests: number;
  readonly seconds: number;
  readonly errors: number;
}

async function runOn(core: number, ...command: string[]): Promise<string> {
  return (await promisify(execFile)('taskset', ['-c', String(core), ...command])).stdout;
}

/** With a `count` of 0, no path is asked for twice. */
export async function wrk(core: number, port: number, encoding: string, prefix: string, count: number): Promise<Load> {
  const output = await runOn(
    core,
    ...['wrk', '-t1', `-c${CONNECTIONS}`, `-d${ROUND_SECONDS}s`, '--timeout', '30s'],
    ...['-H', `Accept-Encoding: ${encoding}`, '-s', `${__dirname}/paths.lua`],
    ...[`http://127.0.0.1:${port}`, '--', prefix, String(count)],
  );
  const { requests, microseconds, errors } = JSON.parse(output.slice(output.indexOf('{'))) as Omit<Load, 'seconds'> & {
    microseconds: number;
  };
  return { requests, errors, seconds: microseconds / 1e6 };
}

/** Asks for each of these paths once, as `wrk` names them, and not against the clock. */
export async function askForAll(
  port: number,
  prefix: string,
  first: number,
  count: number,
  method: string = 'GET',
): Promise<void> {
  const args = [
    '-t1',
    `-c${CONNECTIONS}`,
    '-d1h',
    '--timeout',
    '30s',
    '-H',
    'Accept-Encoding: gzip',
    '-s',
    `${__dirname}/each.lua`,
  ];
  await promisify(execFile)('wrk', [
    ...args,
    `http://127.0.0.1:${port}`,
    '--',
    prefix,
    String(first),
    String(count),
    method,
  ]);
}

/** Four streams on each connection. */
export async function h2load(core: number, port: number, paths: readonly string[]): Promise<Load> {
  const output = await runOn(
    core,
    ...['h2load', `-c${CONNECTIONS}`, '-m4', `-n${CONNECTIONS * H2_REQUESTS_EACH}`, '-H', 'Accept-Encoding: gzip'],
    ...paths.map((path) => `https://127.0.0.1:${port}${path}`),
  );
  const [, succeeded, failed] = /(\d+) succeeded, (\d+) failed/.exec(output) ?? [];
  if (!output.includes('Application protocol: h2')) throw new Error(`h2load did not speak HTTP/2.\n${output}`);
  const seconds = Number(succeeded) / Number(/([\d.]+) req\/s/.exec(output)?.[1]);
  return { requests: Number(succeeded), errors: Number(failed), seconds };
}
