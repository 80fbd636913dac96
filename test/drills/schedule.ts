import { hosts } from '../../lab/inventory';
import type { Drill } from './list';

// For two cores. With fewer drills they would idle, and guests that are starved fail their daemons' own checks.
const MOST_DRILLS = 3;
const MOST_GUESTS = 3;

const guestsOf = (...drills: readonly Drill[]) =>
  drills.flatMap((drill) => drill.hosts).filter((name) => hosts[name].kind === 'guest').length;

/** The drill to start beside those that run, if any. Those with most guests go first, since they must take turns. */
export function nextDrill(waiting: readonly Drill[], running: readonly Drill[]): Drill | undefined {
  if (running.length >= MOST_DRILLS) return undefined;
  const taken = new Set(running.flatMap((drill) => drill.hosts));
  return waiting
    .filter((drill) => drill.hosts.every((name) => !taken.has(name)) && guestsOf(drill, ...running) <= MOST_GUESTS)
    .sort((a, b) => guestsOf(b) - guestsOf(a))[0];
}
