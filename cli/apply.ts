import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { hostsToSkip } from '../constructs/internal';
import { checkedOutTree, openPlan, PLAN_FILE, type PlanFacts } from './ci/saved-plan';
import { withLockTimeout } from './stack/terraform';
import { initialize } from './stack/terraform-run';
import { applyPlan } from './deploy/run';
import { readPlan } from './plan/read';
import { skipInSavedPlan } from './plan/skip-saved';

interface ApplyOptions {
  readonly matchCheckout?: boolean;
  readonly full?: boolean;
  readonly log?: string;
  readonly lockTimeout: string;
}

export function applyCommand(): Command {
  return withLockTimeout(new Command('apply'))
    .summary('deploy a saved plan')
    .description(
      'Deploys exactly what astro-cluster plan saved, without running the app. Refuses a plan if the state has ' +
        'changed since. Relative paths of keys and secret files are looked up in the current folder. ' +
        'ASTRO_CLUSTER_SKIP_HOSTS=a,b leaves out hosts that are down.',
    )
    .argument('<file>', 'the saved plan')
    .option('--match-checkout', 'also refuse it unless it was made from the files of the current git commit')
    .option('--full', "show Terraform's full text")
    .option('--log <file>', 'where the full log goes (default: a new file among the temporary ones)')
    .action(apply);
}

async function apply(file: string, options: ApplyOptions): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-apply-'));
  try {
    const facts = await openPlan(file, folder);
    if (options.matchCheckout) await requireSameTree(facts);
    process.env.ASTRO_CLUSTER_PROJECT_DIR ||= process.cwd();
    await initialize(folder, options.lockTimeout);
    const saved = await readPlan(folder, PLAN_FILE);
    const plan = await skipInSavedPlan(folder, PLAN_FILE, saved, hostsToSkip(), options.lockTimeout);
    await applyPlan(folder, PLAN_FILE, plan, { ...options, log: options.log ?? `${folder}.log` });
  } finally {
    // Terraform writes this where it cannot reach the backend. It is then the only record of the deploy.
    const unsavedState = join(folder, 'errored.tfstate');
    if (existsSync(unsavedState)) console.error(`The new state was not stored. It is kept in ${unsavedState}`);
    else rmSync(folder, { recursive: true, force: true });
  }
}

async function requireSameTree({ tree }: PlanFacts): Promise<void> {
  const current = await checkedOutTree();
  if (tree === undefined || current === undefined) {
    throw new Error('--match-checkout needs git and a checkout, both here and where the plan was made.');
  }
  if (tree !== current) {
    throw new Error('the plan is stale: it was made from other files than this commit has. Plan again.');
  }
}
