import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { KILLED, type ProcessResult } from './process';
import { TERRAFORM_ENVIRONMENT, terraformBinary, terraformOrThrow } from './terraform';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface StateRun {
  readonly action: 'plan' | 'apply';
  readonly args: readonly string[];
  readonly lockTimeout: string;
  readonly env?: Readonly<Record<string, string>>;
  /** Hears each line of standard output as it comes. */
  readonly onLine?: (line: string) => void;
}

export async function initialize(folder: string, lockTimeout: string): Promise<void> {
  await terraformOrThrow(folder, ['init', ...flags(lockTimeout)]);
}

/** Plans or applies, and leaves the state stored and unlocked even if we are interrupted. */
export async function runOnState(folder: string, run: StateRun): Promise<ProcessResult> {
  // Terraform saves and unlocks the state at one interrupt, but quits at a second. Detached, it gets only ours.
  const child = spawn(terraformBinary(), [run.action, ...flags(run.lockTimeout), ...run.args], {
    cwd: folder,
    env: { ...process.env, ...TERRAFORM_ENVIRONMENT, ...run.env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text: string) => (output[stream] += text));
  }
  if (run.onLine) createInterface(child.stdout).on('line', run.onLine);

  const interrupt = (): void => void (child.killed || child.kill('SIGINT'));
  for (const signal of SIGNALS) process.on(signal, interrupt);
  // Outlive a closed terminal, and stop Terraform cleanly. If we exited, its next line of output would kill it.
  process.stdout.on('error', interrupt);
  try {
    const [status] = (await once(child, 'close')) as [number | null];
    return { ...output, status: status ?? KILLED };
  } catch (error) {
    throw new Error(`cannot run ${terraformBinary()}: ${(error as Error).message}`);
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
    process.stdout.off('error', interrupt);
  }
}

function flags(lockTimeout: string): string[] {
  return ['-input=false', '-no-color', `-lock-timeout=${lockTimeout}`];
}
