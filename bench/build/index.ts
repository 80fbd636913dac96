import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { localRuntime } from '../../builder/install/runtime';
import { NPM_FLAGS } from '../../builder/install/tools';
import { DEFAULTS } from '../../constructs/origin/defaults';
import { median } from '../median';
import { changePost, measureSites, type Site } from './site';

const SIZES = [
  { pages: 100, 'media MB': 10, rounds: 3 },
  { pages: 10_000, 'media MB': 1000, rounds: 1 },
];

/** One changed page through synth, beside the project's own build. */
export function build(): Promise<void> {
  return measureSites(SIZES, (site, { rounds }) => changedPage(site, rounds));
}

function changedPage({ folder, env }: Site, rounds: number): Record<string, number> {
  const outdir = join(folder, '../out');
  const artifacts = join(outdir, 'stacks/bench/astro-cluster/artifacts');
  const PATH = [localRuntime(DEFAULTS.nodeVersion), env.PATH].join(delimiter);
  const npm = (...args: string[]): unknown =>
    execFileSync('npm', args, {
      cwd: folder,
      env: { ...env, PATH, ASTRO_TELEMETRY_DISABLED: '1' },
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  const synth = (): number => {
    const args = ['--import', 'tsx', join(__dirname, 'app.ts'), folder, outdir];
    return Number(execFileSync(process.execPath, args, { env }).toString().trim().split('\n').at(-1));
  };
  npm('install', ...NPM_FLAGS);
  npm('run', 'build');
  synth();

  const results = Array.from({ length: rounds }, () => {
    const uploaded = new Set(readdirSync(artifacts));
    changePost(folder, 1);
    const [own] = timed(() => npm('run', 'build'));
    const [ours, kilobytes] = timed(synth);
    const added = readdirSync(artifacts).filter((name) => !uploaded.has(name));
    return { own, ours, kilobytes, bytes: added.reduce((sum, name) => sum + statSync(join(artifacts, name)).size, 0) };
  });
  const figure = (name: keyof (typeof results)[number]): number => median(results.map((result) => result[name]));
  return {
    'astro build s': rounded(figure('own')),
    'synth s': rounded(figure('ours')),
    'target s': rounded(1.3 * figure('own') + 3),
    'upload kB': Math.round(figure('bytes') / 1000),
    'synth peak MB': Math.round(figure('kilobytes') / 1000),
  };
}

function timed<T>(work: () => T): [seconds: number, result: T] {
  const started = performance.now();
  const result = work();
  return [(performance.now() - started) / 1000, result];
}

function rounded(value: number): number {
  return Number(value.toFixed(1));
}
