import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { measureSites, type Site } from './site';

const SIZES = [
  { pages: 100, 'media MB': 10 },
  { pages: 1000, 'media MB': 100 },
  { pages: 10_000, 'media MB': 1000 },
];

/** A preview builds, packs, unpacks and warms a site with the code that a deploy uses. */
export function buildMemory(): Promise<void> {
  return measureSites(SIZES, preview);
}

async function preview({ folder, env }: Site): Promise<Record<string, number>> {
  const args = ['--import', 'tsx', join(__dirname, '../../cli/main.ts'), 'preview', '--project', folder, '--port', '0'];
  const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  let [warming, last] = [0, ''];
  const sampler = setInterval(() => (warming = Math.max(warming, warmingPeak(String(child.pid)))), 500);
  try {
    for await (last of createInterface({ input: child.stderr })) {
      if (last.startsWith('Ready')) return { 'build peak MB': peakOf(String(child.pid)), 'warming peak MB': warming };
    }
    throw new Error(`The preview ended: ${last}`);
  } finally {
    clearInterval(sampler);
    child.kill();
    await exited;
  }
}

/** Of the largest process of the warming script, if that runs below this one. */
function warmingPeak(pid: string, isWarming: boolean = false): number {
  const isIn = isWarming || factOf(pid, 'cmdline').includes('follow-releases.sh');
  const children = factOf(pid, `task/${pid}/children`).match(/\d+/g) ?? [];
  return Math.max(isIn ? peakOf(pid) : 0, ...children.map((child) => warmingPeak(child, isIn)));
}

function peakOf(pid: string): number {
  return Math.round(Number(/VmHWM:\s*(\d+)/.exec(factOf(pid, 'status'))?.[1] ?? 0) / 1000);
}

/** Empty for a process that has just ended. */
function factOf(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}
