import { hosts } from '../../lab/inventory';
import type { Drill } from './list';

/** For two cores. With less they would idle. With more, the guests' own health checks would eat what is gained. */
const MOST_LOAD = 3;

/** A drill keeps one process busy, or one for each of its emulated guests. */
const loadOf = (drill: Drill) => Math.max(1, drill.hosts.filter((name) => hosts[name].kind === 'guest').length);

const isHeavy = (drill: Drill) => loadOf(drill) > 1;

/**
 * The drill to start beside those that run, if any. The heavy ones go first, since they must take turns. While none of
 * them runs, room is made for one: light ones would otherwise fill each gap, and leave them to run alone at the end.
 */
export function nextDrill(waiting: readonly Drill[], running: readonly Drill[]): Drill | undefined {
  const taken = new Set(running.flatMap((drill) => drill.hosts));
  const room = running.reduce((left, drill) => left - loadOf(drill), MOST_LOAD);
  const ready = waiting.filter((drill) => drill.hosts.every((name) => !taken.has(name)));
  const heavy = running.some(isHeavy) ? [] : ready.filter(isHeavy);
  return (heavy.length > 0 ? heavy : ready).find((drill) => loadOf(drill) <= room);
}
