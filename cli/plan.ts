import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { checkBackend } from './ci/backend';
import { checkedOutTree, PLAN_FILE, savePlan } from './ci/saved-plan';
import { summarize } from './ci/summary';
import { synthWarnings } from './ci/synth-warnings';
import { runOnState, withLockTimeout } from './ci/terraform-run';
import { synthesizeStack } from './cluster/stack-folder';
import { terraformOrThrow } from './cluster/terraform';

interface PlanOptions {
  readonly stack?: string;
  readonly summary?: string;
  readonly lockTimeout: string;
}

export function planCommand(): Command {
  return withLockTimeout(new Command('plan'))
    .summary('save a plan that can be applied on another machine')
    .description(
      'Synthesizes the app, shows what a deploy would change, and saves that with all that it needs but secrets. ' +
        'It logs in to no host.',
    )
    .argument('<file>', 'where to save it, such as plan.tgz')
    .option('--stack <name>', 'the stack, where the app has several')
    .option('--summary <file>', 'also write the changes as Markdown, for a pull request')
    .action(plan);
}

async function plan(file: string, options: PlanOptions): Promise<void> {
  const output = mkdtempSync(join(tmpdir(), 'astro-cluster-plan-'));
  try {
    const folder = await synthesizeStack(output, options.stack);
    const stack = basename(folder);
    const warnings = [...synthWarnings(output, stack), ...checkBackend(folder)];
    for (const warning of warnings) console.error(`warning: ${warning}`);

    await runOnState(folder, 'plan', [`-out=${PLAN_FILE}`], options.lockTimeout);
    await savePlan(folder, { stack, tree: await checkedOutTree() }, file);
    if (options.summary !== undefined) {
      const diff = await terraformOrThrow(folder, ['show', '-no-color', PLAN_FILE]);
      writeFileSync(options.summary, summarize({ stack, diff, warnings }));
    }
    console.error(`Saved. To deploy it: astro-cluster apply ${file}`);
  } finally {
    rmSync(output, { recursive: true, force: true });
  }
}
