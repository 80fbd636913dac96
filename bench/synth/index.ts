import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { median } from '../median';

const ROUNDS = 3;
const SIZES = [
  { nodes: 2, sites: 1 },
  { nodes: 100, sites: 20 },
  { nodes: 250, sites: 20 },
  { nodes: 500, sites: 20 },
  { nodes: 1000, sites: 20 },
] as const;

/** The time and memory of running the whole app, with the site's build already cached. */
export function synth(): Promise<void> {
  const outdir = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
  try {
    measure(SIZES[0], outdir);
    const rounds = Array.from({ length: ROUNDS }, () => SIZES.map((size) => measure(size, outdir)));
    const figure = (index: number, name: 'seconds' | 'megabytes'): number =>
      median(rounds.map((round) => round[index]?.[name] ?? NaN));
    console.table(
      SIZES.map((size, index) => ({
        ...size,
        seconds: Number(figure(index, 'seconds').toFixed(2)),
        'x smallest': Number((figure(index, 'seconds') / figure(0, 'seconds')).toFixed(2)),
        'peak MB': Math.round(figure(index, 'megabytes')),
      })),
    );
  } finally {
    rmSync(outdir, { recursive: true });
  }
  return Promise.resolve();
}

function measure({ nodes, sites }: (typeof SIZES)[number], outdir: string): { seconds: number; megabytes: number } {
  const started = performance.now();
  const args = ['--import', 'tsx', join(__dirname, 'app.ts'), `${nodes}`, `${sites}`, outdir];
  const kilobytes = Number(execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split('\n').at(-1));
  return { seconds: (performance.now() - started) / 1000, megabytes: kilobytes / 1000 };
}
