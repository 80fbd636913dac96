import { Command } from 'commander';
import { type Planner, withReview } from './deploy/review';
import { foreseePlan, isReachable, withHostsRevised } from './plan/foreseen';
import type { MadePlan } from './plan/make';
import { manifestsOn } from './plan/manifest';

const ADOPTING = { ASTRO_CLUSTER_ADOPTING: 'yes' };

export function adoptCommand(): Command {
  const command = new Command('adopt')
    .summary('take over hosts whose Terraform state is lost')
    .description(
      'Shows how the app differs from what its hosts have, asks, and deploys it. The hosts then answer to this state, ' +
        'and refuse the one that they had. Each origin gets the data that its host has under its id.',
    );
  const question = 'Take these hosts over from any other state, and deploy this?';
  return withReview(command, { verb: 'adopt', question, done: 'Adopted', env: ADOPTING, plan });
}

async function plan(folder: string, planner: Planner): Promise<MadePlan> {
  const first = await planner();
  const foresight = await foreseePlan(folder, first.plan, { env: ADOPTING });
  const visited = first.plan.hosts.filter(({ action }) => action !== 'remove' && action !== 'skip');
  const unknown = visited.find((host) => !isReachable(host));
  if (unknown) {
    throw new Error(
      `Terraform does not know the address of ${unknown.name}. Import the resource that it comes from first.`,
    );
  }
  const found = await manifestsOn(visited);
  return withHostsRevised(first, planner, foresight, ({ address }) => {
    const before = found.get(address);
    return before && { action: before.order === undefined ? 'add' : 'adopt', before };
  });
}
