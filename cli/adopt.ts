import { Command } from 'commander';
import type { Triggers } from '../constructs/remote/part-triggers';
import { mapConcurrently } from './cluster/concurrency';
import { asRootOn } from './cluster/deployed-stack';
import { runProcess } from './cluster/process';
import { deployedHost } from './cluster/state';
import { type Planner, withReview } from './deploy/review';
import { foreseePlan, isReachable, remarksOf, withHostsRevised } from './plan/foreseen';
import type { MadePlan } from './plan/make';
import type { HostPlan } from './plan/read';

const ADOPTING = { ASTRO_CLUSTER_ADOPTING: 'yes' };

/** What a manifest has beyond the triggers that it was made from. */
const NO_TRIGGER = /^(script\/|checksum\/|(scope|host|format)$)/;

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
  const found = new Map(
    await mapConcurrently(visited, async (host) => [host.address, await manifestOn(host)] as const),
  );
  const made = await withHostsRevised(first, planner, ({ address }) => {
    const before = found.get(address);
    return before && { action: before.order === undefined ? 'add' : 'adopt', before };
  });
  return { ...made, plan: { ...made.plan, remarks: remarksOf(foresight) } };
}

/** The triggers of the last good deploy, or none. */
async function manifestOn(host: HostPlan): Promise<Triggers> {
  const { name, role, connection } = host;
  if (!isReachable(host)) {
    throw new Error(`Terraform does not know the address of ${name}. Import the resource that it comes from first.`);
  }
  const script = `cat /var/lib/astro-cluster/scopes/${connection.ASTRO_CLUSTER_SCOPE}/current 2>/dev/null || true`;
  const { args, env } = asRootOn(deployedHost(name, role, connection, {}), script);
  const { status, stdout, stderr } = await runProcess('bash', args, { env });
  if (status !== 0) throw new Error(stderr.trim().replace(/^ERROR /, ''));
  const entries = [...stdout.matchAll(/([^\0]*)\0([^\0]*)\0/g)].map(([, key = '', text = '']) => [key, text] as const);
  return Object.fromEntries(entries.filter(([key]) => !NO_TRIGGER.test(key)));
}
