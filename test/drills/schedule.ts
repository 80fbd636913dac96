import { hosts } from '../../lab/inventory';
import type { Drill } from './list';

const hasGuests = (drill: Drill) => drill.hosts.some((name) => hosts[name].kind === 'guest');

/**
 * The drill to start beside those that run, if any. Emulated guests that are starved fail their daemons' own checks, so
 * only one drill has guests at a time.
 */
export function nextDrill(waiting: readonly Drill[], running: readonly Drill[]): Drill | undefined {
  const taken = new Set(running.flatMap((drill) => drill.hosts));
  const free = waiting.filter((drill) => drill.hosts.every((name) => !taken.has(name)));
  return (running.some(hasGuests) ? undefined : free.find(hasGuests)) ?? free.find((drill) => !hasGuests(drill));
}
