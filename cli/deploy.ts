import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Command } from 'commander';
import { synthesizeAndWarn } from './ci/synth-warnings';
import { appOutput, findStackFolder, type StackOptions, withStackOptions } from './cluster/stack-folder';
import { withLockTimeout } from './cluster/terraform';
import { describeSuccess } from './deploy/outcome';
import { applyPlan } from './deploy/run';
import { describePlan } from './plan/describe';
import { makePlan } from './plan/make';

interface DeployOptions extends StackOptions {
  readonly autoApprove?: boolean;
  readonly full?: boolean;
  readonly log?: string;
  readonly lockTimeout: string;
}

export function deployCommand(): Command {
  return withLockTimeout(withStackOptions(new Command('deploy')))
    .summary('show what will change, ask, and deploy it')
    .description(
      'Synthesizes the app, shows what a deploy would change, asks, and applies exactly that plan. ' +
        'ASTRO_CLUSTER_SKIP_HOSTS=a,b leaves out hosts that are down.',
    )
    .option('--yes, --auto-approve', 'do not ask')
    .option('--full', "show Terraform's full text")
    .option('--log <file>', "where the full log goes (default: deploy.log in the stack's synthesized folder)")
    .action(deploy);
}

async function deploy(options: DeployOptions): Promise<void> {
  const { dir, stack } = options;
  // Into the app's own output folder, where the other commands look, and where Terraform keeps its providers.
  const folder = await (dir === undefined ? synthesizeAndWarn(appOutput(), stack) : findStackFolder(options));
  // Of its own, so that another run cannot replace the plan while the question waits.
  const file = `deploy-${process.pid}.tfplan`;
  try {
    const { plan, fullText } = await makePlan(folder, file, options.lockTimeout);
    console.log(options.full ? fullText : describePlan(plan, fullText));
    if (!plan.changesAnything) return describeSuccess(plan.hosts).forEach((line) => console.log(line));
    if (!options.autoApprove) await requireApproval();
    console.log();
    await applyPlan(folder, file, plan, { ...options, log: options.log ?? join(folder, 'deploy.log') }, fullText);
  } finally {
    rmSync(join(folder, file), { force: true });
  }
}

async function requireApproval(): Promise<void> {
  const input = createInterface({ input: process.stdin, output: process.stdout, prompt: '\nDeploy this? Type yes: ' });
  input.prompt();
  const answer = await new Promise<string | undefined>((resolve) => input.once('line', resolve).once('close', resolve));
  input.close();
  if (answer === undefined || !process.stdin.isTTY) console.log();
  if (answer === undefined) throw new Error('nobody answered, so nothing was changed. To deploy unasked, give --yes.');
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('nothing was changed.');
}
