import type { Problems } from '../core/problems';
import { machineOf } from './connection';
import type { HostFacts } from './host-props';
import type { Part } from './part';
import type { Triggers } from './part-triggers';
import type { Plan } from './plan';

// Triggers reach the provisioner as environment variables. Linux allows 128 KiB in one and 2 MiB in all, and macOS 1 MiB.
const MAX_FILE_BYTES = 120_000;
const MAX_VISIT_BYTES = process.platform === 'linux' ? 1_900_000 : 950_000;

/** What an environment variable costs besides its value: its name, and the pointer to it. */
const BYTES_OF_A_VARIABLE = 40;

/** Checks what no construct can see by itself. */
export function checkPlan(problems: Problems, plan: Plan): void {
  const partsByHost = new Map<HostFacts, Part[]>();
  for (const { host, parts } of plan.visits.values())
    partsByHost.set(host, [...(partsByHost.get(host) ?? []), ...parts]);

  checkHostsAreDistinct(problems, [...partsByHost.keys()]);
  checkSizes(problems, plan);
  checkSitesAreDistinct(problems, plan);

  // Most hosts of a large cluster have the very same parts.
  const checked = new Set<string>();
  for (const [host, parts] of partsByHost) {
    const combination = parts.map((part) => plan.parts.get(part)?.local).join();
    if (!checked.has(combination)) checkClaims(problems, host, parts);
    checked.add(combination);
  }
}

function checkHostsAreDistinct(problems: Problems, hosts: readonly HostFacts[]): void {
  const byMachine = new Map<string, HostFacts>();
  const byName = new Map<string, HostFacts>();
  for (const host of hosts) {
    const machine = machineOf(host).replace(/ port 22\b/g, '');
    const twin = byMachine.get(machine);
    if (twin) problems.add(host.node.path, machine, `${twin.node.path} is too`, 'Use one Host for each machine.');
    const namesake = byName.get(host.name);
    if (namesake) problems.add(host.node.path, host.name, `${namesake.node.path} is too`, 'Give one another id.');
    byMachine.set(machine, host);
    byName.set(host.name, host);
  }
}

function checkSitesAreDistinct(problems: Problems, { sites }: Plan): void {
  const seen = new Set<string>();
  for (const { part, id } of sites) {
    if (seen.has(part)) {
      problems.messages.push(
        `Two origins are known as ${id}, and would share its data. Take renamedFrom off one, or change an id.`,
      );
    }
    seen.add(part);
  }
}

function checkClaims(problems: Problems, host: HostFacts, parts: readonly Part[]): void {
  const owners = new Map<string, Part>();
  for (const part of parts) {
    const claims = [`the name ${part.name}`, ...(part.claims ?? []), ...(part.files ?? []).map(({ path }) => path)];
    for (const claim of new Set(claims)) {
      const owner = owners.get(claim);
      if (owner) {
        problems.messages.push(`On ${host.node.path}, ${owner.name} and ${part.name} both need ${claim}. Change one.`);
        break;
      }
      owners.set(claim, part);
    }
  }
}

function checkSizes(problems: Problems, plan: Plan): void {
  const sizes = new Map([...plan.parts].map(([part, { triggers }]) => [part, measure(problems, triggers)]));
  for (const { host, parts } of plan.visits.values()) {
    const bytes = parts.reduce((sum, part) => sum + (sizes.get(part) ?? 0), 0);
    if (bytes > MAX_VISIT_BYTES) {
      const remedy = 'Spread the sites over several stacks.';
      return problems.add(`the text for ${host.node.path}, in bytes,`, bytes, `is over ${MAX_VISIT_BYTES}`, remedy);
    }
  }
}

function measure(problems: Problems, triggers: Triggers): number {
  let total = 0;
  for (const [key, text] of Object.entries(triggers)) {
    const bytes = Buffer.byteLength(key + text);
    if (bytes > MAX_FILE_BYTES) problems.add(`${key}, in bytes,`, bytes, `is over ${MAX_FILE_BYTES}`, 'Shorten it.');
    total += bytes + BYTES_OF_A_VARIABLE;
  }
  return total;
}
