import { Command } from 'commander';
import type { Foresight } from './stack/guard';
import { type Planner, withReview } from './deploy/review';
import { foreseePlan, withHostsRevised } from './plan/foreseen';
import type { MadePlan } from './plan/make';
import { manifestsOn } from './plan/manifest';
import type { HostPlan } from './plan/read';

export function deployCommand(): Command {
  const command = new Command('deploy')
    .summary('show what will change, ask, and deploy it')
    .description(
      'Synthesizes the app, asks the hosts what they have, shows what a deploy would change, asks, and applies ' +
        'exactly that plan. ASTRO_CLUSTER_SKIP_HOSTS=a,b leaves out hosts that are down. ' +
        'ASTRO_CLUSTER_KEEP_RELEASES=a,b or all builds nothing for those origins, and keeps their live releases.',
    );
  return withReview(command, { verb: 'deploy', question: 'Deploy this?', done: 'Deployed', plan });
}

async function plan(folder: string, planner: Planner): Promise<MadePlan> {
  const first = await planner();
  const foresight = await foreseePlan(folder, first.plan);
  // The state does not know what skipped or failed hosts have, so compare with the manifests on those hosts.
  const manifests = await manifestsOn(
    first.plan.hosts.filter(
      (host) =>
        ['catch up', 'finish'].includes(host.action) &&
        ['deployed', 'unfinished'].includes(progressOf(host, foresight) ?? ''),
    ),
  );
  return withHostsRevised(first, planner, foresight, (host) => {
    const before = manifests.get(host.address);
    return before ? { before } : asFound(host, foresight);
  });
}

function progressOf({ role, after }: HostPlan, { progress }: Foresight): string | undefined {
  return progress.get(`${after.machine} ${role}`);
}

/** The state cannot know that a host has been wiped, or that a repair was cut short. */
function asFound(host: HostPlan, foresight: Foresight): Partial<HostPlan> | undefined {
  const { action, before, after } = host;
  if (['add', 'skip', 'remove'].includes(action) || before.machine !== after.machine) return undefined;
  const found = progressOf(host, foresight);
  if (found === 'blank') return { action: 'rebuild' };
  return found === 'unfinished' ? { action: 'finish' } : undefined;
}
