import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { checkBackend } from './ci/backend';
import { checkedOutTree, PLAN_FILE, savePlan } from './ci/saved-plan';
import { summarize } from './ci/summary';
import { synthWarnings } from './ci/synth-warnings';
import { synthesizeStack } from './stack/stack-folder';
import { withLockTimeout } from './stack/terraform';
import { dropUnchangedArtifacts } from './plan/artifacts';
import { describePlan, totalsOf } from './plan/describe';
import { foreseePlan, remarksOf } from './plan/foreseen';
import { makePlan } from './plan/make';

interface PlanOptions {
  readonly stack?: string;
  readonly summary?: string;
  readonly full?: boolean;
  readonly lockTimeout: string;
}

export function planCommand(): Command {
  return withLockTimeout(new Command('plan'))
    .summary('show what a deploy would change, and save that for another machine')
    .description(
      'Synthesizes the app, and shows what a deploy would change: each difference once, with the hosts that get it. ' +
        'Given a file, it saves the plan there with all that it needs but secrets. It logs in to no host.',
    )
    .argument('[file]', 'where to save it, such as plan.tgz')
    .option('--stack <name>', 'the stack, where the app has several')
    .option('--full', "show Terraform's full text")
    .option('--summary <file>', 'also write the changes as Markdown, for a pull request')
    .action(plan);
}

async function plan(file: string | undefined, options: PlanOptions): Promise<void> {
  const output = mkdtempSync(join(tmpdir(), 'astro-cluster-plan-'));
  try {
    const folder = await synthesizeStack(output, options.stack);
    const stack = basename(folder);
    const warnings = [...synthWarnings(output, stack), ...(file === undefined ? [] : checkBackend(folder))];
    for (const warning of warnings) console.error(`warning: ${warning}`);

    const { plan: made, fullText } = await makePlan(folder, PLAN_FILE, options.lockTimeout);
    const plan = { ...made, remarks: remarksOf(await foreseePlan(folder, made, { offline: true })) };
    const diff = options.full ? [fullText, ...plan.remarks].join('\n') : describePlan(plan, fullText);
    console.log(diff);
    if (options.summary !== undefined) {
      writeFileSync(options.summary, summarize({ stack, totals: totalsOf(plan), diff, warnings }));
    }
    if (file === undefined) return;
    dropUnchangedArtifacts(folder, plan);
    await savePlan(folder, { stack, tree: await checkedOutTree() }, file);
    console.error(`Saved. To deploy it: astro-cluster apply ${file}`);
  } finally {
    rmSync(output, { recursive: true, force: true });
  }
}
