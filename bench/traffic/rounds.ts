// Contenders take turns on one core, so that noise hits all alike. The client and the origin have another.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { median } from '../median';
import type { Load } from './clients';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const MICROSECONDS_PER_TICK = 10_000;

export interface Contender {
  readonly name: string;
  readonly port: number;
  readonly tlsPort?: number;

  /** The parents of the processes that serve. */
  readonly pids: readonly number[];
  stop(): Promise<void>;
}

interface Sample {
  readonly perSecond: number;
  readonly cpuMicroseconds: number;
}

export const [, CORES = '0'] = /^Cpus_allowed_list:\s*(.*)$/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
export const [SERVER_CORE = 0, CLIENT_CORE = SERVER_CORE] = CORES.split(/[,-]/).map(Number);

export function pin(pid: number | string, core: number | string): void {
  execFileSync('taskset', ['-a', '-p', '-c', String(core), String(pid)]);
}

export function workersOf({ pids }: Contender): string[] {
  return execFileSync('pgrep', ['-P', pids.join()], { encoding: 'utf8' }).trim().split('\n');
}

/** Prints each contender's rate, also as a multiple of the others'. */
export async function compare(
  title: string,
  contenders: readonly Contender[],
  load: (contender: Contender, round: number) => Promise<Load>,
): Promise<void> {
  for (const pid of contenders.flatMap(workersOf)) pin(pid, SERVER_CORE);
  const samples = new Map(contenders.map((contender): [Contender, Sample[]] => [contender, []]));
  for (let round = 1; round <= ROUNDS; round++) {
    console.error(`${title}: round ${round} of ${ROUNDS}`);
    for (const [contender, own] of samples) {
      const before = cpuTicks(contender);
      const { requests, seconds, errors } = await load(contender, round);
      if (errors > 0) throw new Error(`${contender.name} failed ${errors} requests.`);
      const cpuMicroseconds = ((cpuTicks(contender) - before) * MICROSECONDS_PER_TICK) / requests;
      own.push({ perSecond: requests / seconds, cpuMicroseconds });
    }
  }
  const rows = [...samples].map(([{ name }, own]) => {
    const ratios = [...samples].slice(0, -1).map(([other, theirs]) => {
      const ratio = median(own.map(({ perSecond }, round) => perSecond / (theirs[round]?.perSecond ?? NaN)));
      return [`x ${other.name}`, Number(ratio.toFixed(2))] as const;
    });
    const figures = {
      'requests/s': Math.round(median(own.map(({ perSecond }) => perSecond))),
      ...Object.fromEntries(ratios),
      'CPU us/request': Number(median(own.map(({ cpuMicroseconds }) => cpuMicroseconds)).toFixed(1)),
    };
    return [name, figures] as const;
  });
  console.log(`${title}. Medians of ${ROUNDS} rounds.`);
  console.table(Object.fromEntries(rows));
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
