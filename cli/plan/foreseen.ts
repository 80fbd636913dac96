// A plan, with what only the hosts and the state's ledger can say of it.
import { guardAddress } from '../../constructs/remote/terraform-names';
import { type Foresight, foresee, type ForeseeOptions } from '../cluster/guard';
import type { VisitedHost } from '../cluster/visit';
import type { MadePlan } from './make';
import { type HostPlan, type Plan, SENSITIVE, UNKNOWN } from './read';

/** Throws what the guard would refuse. A host whose address Terraform has yet to learn is left to the guard. */
export async function foreseePlan(
  folder: string,
  { hosts }: Plan,
  options: Omit<ForeseeOptions, 'wanted'> = {},
): Promise<Foresight> {
  const wanted = hosts
    .filter((host) => host.action !== 'remove' && isReachable(host))
    .map(({ name, role, connection, after }): VisitedHost => ({ name, role, connection, triggers: after }));
  return foresee(folder, { ...options, wanted });
}

export function isReachable({ connection }: HostPlan): boolean {
  return Object.values(connection).every((value) => value !== UNKNOWN && value !== SENSITIVE);
}

export function remarksOf({ moves, silent }: Foresight): string[] {
  return [...moves, ...silent.map((name) => `${name} does not answer, so it is not known to be as the state has it.`)];
}

/** Plans again where that is needed to visit the hosts that `revise` gives another action. */
export async function withHostsRevised(
  made: MadePlan,
  planAgain: (args: readonly string[]) => Promise<MadePlan>,
  revise: (host: HostPlan) => Partial<HostPlan> | undefined,
): Promise<MadePlan> {
  const overlooked = made.plan.hosts.filter((host) => host.action === 'none' && revise(host));
  const addresses = [guardAddress('guard'), ...overlooked.map(({ address }) => address)];
  const { plan, fullText } = overlooked.length > 0 ? await planAgain(addresses.map((it) => `-replace=${it}`)) : made;
  return { fullText, plan: { ...plan, hosts: plan.hosts.map((host) => ({ ...host, ...revise(host) })) } };
}
