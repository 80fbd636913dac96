// What `deploy`, `destroy` and `adopt` have in common: plan, show, ask, apply.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { synthesizeAndWarn } from '../ci/synth-warnings';
import { requireApproval } from '../terminal/approval';
import { appOutput, findStackFolder, type StackOptions, withStackOptions } from '../stack/stack-folder';
import { withLockTimeout } from '../stack/terraform';
import { describePlan } from '../plan/describe';
import { type MadePlan, makePlan } from '../plan/make';
import { describeSuccess } from './outcome';
import { applyPlan } from './run';

export interface ReviewOptions extends StackOptions {
  readonly autoApprove?: boolean;
  readonly full?: boolean;
  readonly log?: string;
  readonly lockTimeout: string;
}

/** Plans with these further arguments for Terraform. The last plan is the one that is applied. */
export type Planner = (args?: readonly string[]) => Promise<MadePlan>;

export interface Change {
  readonly verb: string;
  readonly question: string;

  /** What the last line says, before the time. */
  readonly done: string;
  readonly env?: Readonly<Record<string, string>>;
  plan(folder: string, planner: Planner): Promise<MadePlan>;
}

export function withReview(command: Command, change: Change): Command {
  return withLockTimeout(withStackOptions(command))
    .option('--yes, --auto-approve', 'do not ask')
    .option('--full', "show Terraform's full text")
    .option('--log <file>', "where the full log goes (default: deploy.log in the stack's synthesized folder)")
    .action((options: ReviewOptions) => reviewAndApply(change, options));
}

async function reviewAndApply(change: Change, options: ReviewOptions): Promise<void> {
  const { dir, stack } = options;
  // Into the app's own output folder, where the other commands look, and where Terraform keeps its providers.
  const folder = await (dir === undefined ? synthesizeAndWarn(appOutput(), stack) : findStackFolder(options));
  // A file for each run, so that another run cannot replace the plan while we wait for approval.
  const file = `deploy-${process.pid}.tfplan`;
  try {
    const { plan, fullText } = await change.plan(folder, (args) => makePlan(folder, file, options.lockTimeout, args));
    console.log(options.full ? [fullText, ...(plan.remarks ?? [])].join('\n') : describePlan(plan, fullText));
    if (!plan.changesAnything) return describeSuccess(plan.hosts).forEach((line) => console.log(line));
    if (!options.autoApprove) await requireApproval(change.question, change.verb);
    console.log();
    const log = options.log ?? join(folder, 'deploy.log');
    await applyPlan(folder, file, plan, { ...options, log, done: change.done, env: change.env }, fullText);
  } finally {
    rmSync(join(folder, file), { force: true });
  }
}
