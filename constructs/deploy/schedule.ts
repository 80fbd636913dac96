import type { Assignment } from './assignment';
import type { HostFacts } from './host-props';
import { sortHosts } from './host-order';
import type { Part } from './part';
import type { Role } from './role';
import { visitName } from './terraform-names';

/** One login: a host, with all the parts that it has in one role. */
export interface Visit {
  readonly role: Role;
  readonly host: HostFacts;
  readonly parts: Part[];
  /** The visits that must succeed first. */
  readonly after: Set<Visit>;
}

/** Web nodes come after the storage and origins that they use, and hosts that stand in for each other take turns. */
export function scheduleVisits(assignments: readonly Assignment[]): Map<string, Visit> {
  const visits = new Map<string, Visit>();
  const visitTo = (role: Role, host: HostFacts): Visit => {
    const visit = visits.get(visitName(role, host.name)) ?? { role, host, parts: [], after: new Set() };
    visits.set(visitName(role, host.name), visit);
    return visit;
  };

  for (const assignment of assignments) {
    const { role, hosts, batchSize = Infinity } = assignment;
    const group = sortHosts(hosts).map((host) => visitTo(role, host));
    takeTurns(group, batchSize);
    for (const part of assignment.parts()) {
      for (const host of new Set(part.only ?? hosts)) visitTo(role, host).parts.push(part);
    }
  }

  const origins = assignments.flatMap(({ role, hosts }) => (role === 'origin' ? hosts : []));
  takeTurns(
    sortHosts(origins).map((host) => visitTo('origin', host)),
    1,
  );

  const backEnds = [...visits.values()].filter(({ role }) => role !== 'web');
  for (const visit of visits.values()) {
    if (visit.role === 'web' && visit.after.size === 0) backEnds.forEach((backEnd) => visit.after.add(backEnd));
  }
  return visits;
}

// Every group is in the same order, so groups that overlap cannot form a cycle.
function takeTurns(group: readonly Visit[], batchSize: number): void {
  for (let start = batchSize; start < group.length; start += batchSize) {
    const previous = group.slice(start - batchSize, start);
    for (const visit of group.slice(start, start + batchSize)) previous.forEach((before) => visit.after.add(before));
  }
}
