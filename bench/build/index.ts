import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { localRuntime } from '../../constructs/origin/artifacts/runtime';
import { installEnvironment, NPM_FLAGS } from '../../constructs/origin/artifacts/tools';
import { DEFAULTS } from '../../constructs/origin/astro-origin-props';
import { median } from '../median';
import { changePost, type SiteSize, writeSite } from './site';

const ROUNDS = 3;
const SIZES: readonly SiteSize[] = [
  { pages: 100, 'media MB': 10 },
  { pages: 1000, 'media MB': 100 },
  { pages: 10_000, 'media MB': 1000 },
];
const TSX = ['--import', 'tsx'];

/** One changed page through synth, beside the project's own build. Then the whole site through a preview. */
export async function build(): Promise<void> {
  const rows = [];
  for (const size of SIZES) {
    const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
    try {
      writeSite(join(folder, 'site'), size);
      // A cache of its own, so that the gigabytes go when it ends.
      const env = { ...installEnvironment(), XDG_CACHE_HOME: join(folder, 'cache') };
      rows.push({ ...size, ...changedPage(folder, env), ...(await preview(join(folder, 'site'), env)) });
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
  console.table(rows);
}

function changedPage(folder: string, env: NodeJS.ProcessEnv): Record<string, number> {
  const [site, outdir] = [join(folder, 'site'), join(folder, 'out')];
  const artifacts = join(outdir, 'stacks/bench/astro-cluster/artifacts');
  const PATH = [localRuntime(DEFAULTS.nodeVersion), env.PATH].join(delimiter);
  const npm = (...args: string[]): unknown =>
    execFileSync('npm', args, {
      cwd: site,
      env: { ...env, PATH, ASTRO_TELEMETRY_DISABLED: '1' },
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  const synth = (): number => {
    const output = execFileSync(process.execPath, [...TSX, join(__dirname, 'app.ts'), site, outdir], { env });
    return Number(output.toString().trim().split('\n').at(-1));
  };
  npm('install', ...NPM_FLAGS);
  npm('run', 'build');
  const firstKilobytes = synth();

  const rounds = Array.from({ length: ROUNDS }, () => {
    const uploaded = new Set(readdirSync(artifacts));
    changePost(site, 1);
    const [own] = timed(() => npm('run', 'build'));
    const [ours, kilobytes] = timed(synth);
    const added = readdirSync(artifacts).filter((name) => !uploaded.has(name));
    return { own, ours, kilobytes, bytes: added.reduce((sum, name) => sum + statSync(join(artifacts, name)).size, 0) };
  });
  const figure = (name: keyof (typeof rounds)[number]): number => median(rounds.map((round) => round[name]));
  return {
    'astro build s': rounded(figure('own')),
    'synth s': rounded(figure('ours')),
    'target s': rounded(1.3 * figure('own') + 3),
    'upload MB': rounded(figure('bytes') / 1e6),
    'synth peak MB': Math.round(Math.max(firstKilobytes, figure('kilobytes')) / 1000),
  };
}

async function preview(site: string, env: NodeJS.ProcessEnv): Promise<Record<string, number>> {
  const args = [...TSX, join(__dirname, '../../cli/main.ts'), 'preview', '--project', site, '--port', '0'];
  const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  let [started, last] = [NaN, ''];
  try {
    for await (last of createInterface({ input: child.stderr })) {
      if (last.startsWith('Warming')) started = performance.now();
      if (!last.startsWith('Ready')) continue;
      const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8')) ?? [];
      return {
        'warm s': rounded((performance.now() - started) / 1000),
        'preview peak MB': Math.round(Number(kilobytes) / 1000),
      };
    }
    throw new Error(`The preview ended: ${last}`);
  } finally {
    child.kill();
    await exited;
  }
}

function timed<T>(work: () => T): [seconds: number, result: T] {
  const started = performance.now();
  const result = work();
  return [(performance.now() - started) / 1000, result];
}

function rounded(value: number): number {
  return Number(value.toFixed(1));
}
