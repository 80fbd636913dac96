import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { median } from '../median';
import { type Contender, startBareNginx, startCluster, startVarnish } from './contenders';
import { PAGES, pageAt, startOrigin } from './origin';

const ROUNDS = 7;
const ROUND_SECONDS = 2;
const CONNECTIONS = 32;
const ENCODINGS = ['identity', 'gzip'] as const;
const MICROSECONDS_PER_TICK = 10_000;
const START_ATTEMPTS = 300;
/** The limits do all their counting, and refuse nothing. */
const OUT_OF_REACH = {
  requestsPerSecond: 1_000_000,
  requestBurst: 100_000,
  requestsBeforeDelay: 100_000,
  missBurst: 100_000,
};

interface Sample {
  readonly perSecond: number;
  readonly cpuMicroseconds: number;
}

/** Cache hits on one core, against a bare nginx cache and Varnish. Rounds take turns, so that noise hits all alike. */
export async function cacheHits(): Promise<void> {
  const [serverCore, clientCore = serverCore] = allowedCores();
  const origin = await startOrigin();
  const contenders: Contender[] = [];
  try {
    contenders.push(await startBareNginx(origin.port));
    contenders.push(await startVarnish(origin.port));
    contenders.push(await startCluster('astro-cluster', origin.port, OUT_OF_REACH));
    contenders.push(await startCluster('astro-cluster, no limits', origin.port, { limits: false }));
    for (const contender of contenders) {
      await fill(contender);
      for (const pid of workersOf(contender)) execFileSync('taskset', ['-a', '-p', '-c', `${serverCore}`, pid]);
    }

    const fetched = origin.requests();
    for (const encoding of ENCODINGS) {
      const samples = contenders.map((): Sample[] => []);
      for (let round = 1; round <= ROUNDS; round++) {
        console.error(`${encoding}: round ${round} of ${ROUNDS}`);
        for (const [index, contender] of contenders.entries()) {
          samples[index]?.push(await measure(contender, encoding, `${clientCore}`));
        }
      }
      report(encoding, contenders, samples);
    }
    if (origin.requests() !== fetched) throw new Error('Some requests were not hits, so the figures are void.');
  } finally {
    await Promise.all(contenders.map((contender) => contender.stop()));
    origin.stop();
  }
}

async function fill({ name, port }: Contender): Promise<void> {
  const url = `http://127.0.0.1:${port}`;
  for (let attempt = 1; !(await fetch(url, { method: 'HEAD' }).catch(() => false)); attempt++) {
    if (attempt === START_ATTEMPTS) throw new Error(`${name} did not start.`);
    await delay(100);
  }
  for (const encoding of ENCODINGS) {
    for (let page = 0; page < PAGES; page++) {
      const response = await fetch(`${url}/${page}/`, { headers: { 'Accept-Encoding': encoding } });
      const isRight = (response.headers.get('Content-Encoding') ?? 'identity') === encoding;
      if (!isRight || (await response.text()) !== pageAt(`/${page}/`)) throw new Error(`${name} gave a wrong page.`);
    }
  }
}

async function measure(contender: Contender, encoding: string, core: string): Promise<Sample> {
  const before = cpuTicks(contender);
  const { stdout } = await promisify(execFile)('taskset', [
    ...['-c', core, 'wrk', '-t1', `-c${CONNECTIONS}`, `-d${ROUND_SECONDS}s`, '--timeout', '30s'],
    ...['-H', `Accept-Encoding: ${encoding}`, '-s', `${__dirname}/pages.lua`],
    ...[`http://127.0.0.1:${contender.port}`, '--', String(PAGES)],
  ]);
  const result = JSON.parse(stdout.slice(stdout.indexOf('{'))) as Record<
    'requests' | 'microseconds' | 'errors',
    number
  >;
  if (result.errors > 0) throw new Error(`${contender.name} failed ${result.errors} requests.`);
  return {
    perSecond: (result.requests / result.microseconds) * 1e6,
    cpuMicroseconds: ((cpuTicks(contender) - before) * MICROSECONDS_PER_TICK) / result.requests,
  };
}

function report(encoding: string, contenders: readonly Contender[], samples: readonly Sample[][]): void {
  const [bare = [], varnish = []] = samples;
  const rows = contenders.map(({ name }, index) => {
    const own = samples[index] ?? [];
    const against = (other: Sample[]): number =>
      Number(median(own.map(({ perSecond }, round) => perSecond / (other[round]?.perSecond ?? NaN))).toFixed(2));
    const figures = {
      'requests/s': Math.round(median(own.map(({ perSecond }) => perSecond))),
      'x bare nginx': against(bare),
      'x Varnish': against(varnish),
      'CPU us/request': Number(median(own.map(({ cpuMicroseconds }) => cpuMicroseconds)).toFixed(1)),
    };
    return [name, figures] as const;
  });
  console.log(`Accept-Encoding: ${encoding}. Medians of ${ROUNDS} rounds over ${PAGES} pages of 20 kB.`);
  console.table(Object.fromEntries(rows));
}

function workersOf({ pid }: Contender): string[] {
  return execFileSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' })
    .trim()
    .split('\n');
}

function cpuTicks(contender: Contender): number {
  const ticksOf = (pid: string): number => {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /, '')
      .split(' ')
      .slice(11);
    return Number(user) + Number(system);
  };
  return workersOf(contender).reduce((sum, pid) => sum + ticksOf(pid), 0);
}

function allowedCores(): number[] {
  const [, list = '0'] = /^Cpus_allowed_list:\s*(.*)$/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  return list.split(/[,-]/).map(Number);
}
