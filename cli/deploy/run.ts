import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { foldErrors } from '../stack/script-errors';
import { runOnState } from '../stack/terraform-run';
import { span } from '../terminal/text';
import type { Plan } from '../plan/read';
import { Display } from './display';
import { describeFailure, describeSuccess } from './outcome';
import { isEvent, Rollout, WITH_EVENTS } from './rollout';
import { refuseUnguardedLoss } from './unguarded';

export interface ApplyOptions {
  readonly log: string;
  readonly lockTimeout: string;
  /** Prints Terraform's lines in place of a line for each host. */
  readonly full?: boolean;
  /** @default 'Deployed' */
  readonly done?: string;
  readonly env?: Readonly<Record<string, string>>;
}

/** Applies Terraform's plan in `file`, shows how it goes and how it ends, and sets the exit code. */
export async function applyPlan(
  folder: string,
  file: string,
  plan: Plan,
  options: ApplyOptions,
  logHead = '',
): Promise<void> {
  const { log, lockTimeout, full, done = 'Deployed' } = options;
  refuseUnguardedLoss(folder, plan);
  const started = Date.now();
  mkdirSync(dirname(log), { recursive: true });
  writeFileSync(log, logHead, { mode: 0o600 });

  const display = new Display();
  const rollout = new Rollout(full ? { step: () => undefined, done: () => undefined } : display);
  const onLine = (line: string): void => {
    const isOurs = rollout.hear(line);
    if (isEvent(line)) return;
    appendFileSync(log, `${line}\n`);
    // Terraform's totals count two resources for each host, and say that a changed host is destroyed.
    const isTotals = /^(Apply|Destroy) complete!/.test(line) && !plan.changesOthers;
    if (full || !(isOurs || isTotals || line === '')) display.print([line]);
  };
  const env = { ...options.env, ...WITH_EVENTS, ASTRO_CLUSTER_VERBOSE: '1' };
  const { status, ...output } = await runOnState(folder, { action: 'apply', args: [file], lockTimeout, env, onLine });
  const stderr = output.stderr
    .split('\n')
    .filter((line) => !isEvent(line))
    .join('\n');
  appendFileSync(log, stderr);
  display.close();

  const ending =
    status === 0
      ? [`${done} in ${span((Date.now() - started) / 1000)}.`, ...describeSuccess(plan.hosts)]
      : rollout.refusal.length > 0 && rollout.turns.length === 0
        ? [foldErrors(rollout.refusal.join('\n'))]
        : describeFailure(plan.hosts, rollout.turns, stderr, rollout.refusal);
  display.print(['', ...ending, `The full log is in ${log}`]);
  if (status !== 0) process.exitCode = 1;
}
