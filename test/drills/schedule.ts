import { hosts } from '../../lab/inventory';
import type { Drill } from './list';

/** For two cores. With fewer they would idle. With more, the guests' own health checks would eat what is gained. */
const MOST_DRILLS = 3;
const MOST_GUESTS = 3;

const guestsOf = (drill: Drill) => drill.hosts.filter((name) => hosts[name].kind === 'guest').length;

const isHeavy = (drill: Drill) => guestsOf(drill) > 1;

/**
 * The drill to start beside those that run, if any. The heavy ones go first, since they must take turns. While none of
 * them runs, room is made for one: light ones would otherwise fill each gap, and leave them to run alone at the end.
 */
export function nextDrill(waiting: readonly Drill[], running: readonly Drill[]): Drill | undefined {
  if (running.length >= MOST_DRILLS) return undefined;
  const taken = new Set(running.flatMap((drill) => drill.hosts));
  const room = running.reduce((left, drill) => left - guestsOf(drill), MOST_GUESTS);
  const ready = waiting.filter((drill) => drill.hosts.every((name) => !taken.has(name)));
  const heavy = running.some(isHeavy) ? [] : ready.filter(isHeavy);
  return (heavy.length > 0 ? heavy : ready).find((drill) => guestsOf(drill) <= room);
}
