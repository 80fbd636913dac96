import type { Assignment } from './assignment';
import type { Host } from './host';
import { sortHosts } from './host-order';
import type { Part, Role } from './part';

/** One login: a host, with all the parts that it has in one role. */
export interface Visit {
  readonly role: Role;
  readonly host: Host;
  readonly parts: Part[];
  /** The visits that must succeed first. */
  readonly after: Set<Visit>;
}

/** A visit's name in Terraform. State stores it, so it must stay the same in every release. */
export function visitName(role: Role, host: Host): string {
  return `${role}_${host.name}`;
}

/** Web nodes come after the storage and origins that they use, and hosts that stand in for each other take turns. */
export function scheduleVisits(assignments: readonly Assignment[]): Map<string, Visit> {
  const visits = new Map<string, Visit>();
  const visitTo = (role: Role, host: Host): Visit => {
    const visit = visits.get(visitName(role, host)) ?? { role, host, parts: [], after: new Set() };
    visits.set(visitName(role, host), visit);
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
