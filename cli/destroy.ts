import { Command } from 'commander';
import { KEEP_ALL, KEEP_VARIABLE } from '../constructs/internal';
import { NO_HOSTS } from './stack/deployed-stack';
import { foresee } from './stack/guard';
import { type Planner, withReview } from './deploy/review';
import { remarksOf } from './plan/foreseen';
import type { MadePlan } from './plan/make';

export function destroyCommand(): Command {
  const command = new Command('destroy')
    .summary('show what will be removed, ask, and take the stack off its hosts')
    .description(
      "Takes all that the stack has deployed off its hosts, and destroys the stack's other resources. The sites' data " +
        'stays on the hosts: astro-cluster data lists it. ASTRO_CLUSTER_FORGET_HOSTS=a,b leaves out hosts that are gone.',
    )
    // Skip the builds, so that a failing one, as while a CMS is down, cannot block a destroy.
    .hook('preAction', () => void (process.env[KEEP_VARIABLE] = KEEP_ALL));
  return withReview(command, { verb: 'destroy', question: 'Destroy this?', done: 'Destroyed', plan });
}

async function plan(folder: string, planner: Planner): Promise<MadePlan> {
  const made = await planner(['-destroy']);
  // Warn if the state has no hosts, since "No changes" alone would suggest that the cluster is gone.
  if (made.plan.hosts.length === 0) console.error(`warning: ${NO_HOSTS}`);
  return { ...made, plan: { ...made.plan, remarks: remarksOf(await foresee(folder)) } };
}
