// A plan, with what only the hosts and the state's ledger can say of it.
import { guardAddress } from '../../constructs/internal';
import { type Foresight, foresee, type ForeseeOptions } from '../stack/guard';
import type { VisitedHost } from '../stack/visit';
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

export function remarksOf({ moves, lackingKeys, silent }: Foresight): string[] {
  return [
    ...moves,
    ...lackingKeys.map((name) => `${name} gets the new key of another host, which it does not admit yet.`),
    ...silent.map((name) => `${name} does not answer, so it is not known to be as the state has it.`),
  ];
}

/** Applies `revise` to the hosts. Plans again if Terraform would skip a revised host, a data move or a missing key. */
export async function withHostsRevised(
  made: MadePlan,
  planAgain: (args: readonly string[]) => Promise<MadePlan>,
  foresight: Foresight,
  revise: (host: HostPlan) => Partial<HostPlan> | undefined,
): Promise<MadePlan> {
  const overlooked = made.plan.hosts.filter((host) => host.action === 'none' && revise(host));
  const hasErrands = foresight.moves.length + foresight.lackingKeys.length > 0;
  const needsGuard = overlooked.length > 0 || (hasErrands && !made.plan.changesAnything);
  const addresses = [guardAddress('guard'), ...overlooked.map(({ address }) => address)];
  const { plan, fullText } = needsGuard ? await planAgain(addresses.map((it) => `-replace=${it}`)) : made;
  const hosts = plan.hosts.map((host) => ({ ...host, ...revise(host) }));
  return { fullText, plan: { ...plan, hosts, remarks: remarksOf(foresight) } };
}
