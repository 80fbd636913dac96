import { Command } from 'commander';
import type { Foresight } from './cluster/guard';
import { type Planner, withReview } from './deploy/review';
import { foreseePlan, remarksOf, withHostsRevised } from './plan/foreseen';
import type { MadePlan } from './plan/make';
import type { HostPlan } from './plan/read';

export function deployCommand(): Command {
  const command = new Command('deploy')
    .summary('show what will change, ask, and deploy it')
    .description(
      'Synthesizes the app, asks the hosts what they have, shows what a deploy would change, asks, and applies ' +
        'exactly that plan. ASTRO_CLUSTER_SKIP_HOSTS=a,b leaves out hosts that are down.',
    );
  return withReview(command, { verb: 'deploy', question: 'Deploy this?', done: 'Deployed', plan });
}

async function plan(folder: string, planner: Planner): Promise<MadePlan> {
  const first = await planner();
  const foresight = await foreseePlan(folder, first.plan);
  const made = await withHostsRevised(first, planner, (host) => asFound(host, foresight));
  return { ...made, plan: { ...made.plan, remarks: remarksOf(foresight) } };
}

/** The state cannot know that a host has been wiped, or that a repair was cut short. */
function asFound({ action, role, before, after }: HostPlan, { progress }: Foresight): Partial<HostPlan> | undefined {
  if (!['none', 'change', 'finish', 'catch up'].includes(action) || before.machine !== after.machine) return undefined;
  const found = progress.get(`${after.machine} ${role}`);
  if (found === 'blank') return { action: 'rebuild' };
  return found === 'unfinished' && action !== 'catch up' ? { action: 'finish' } : undefined;
}
