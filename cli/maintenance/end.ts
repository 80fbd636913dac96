import { setTimeout as pause } from 'node:timers/promises';
import type { Duration } from '../../constructs/internal';
import type { Fleet, HostError } from '../hosts/fleet';
import type { Cluster } from '../stack/inventory';
import { askOrigins, describeEndpoint, sitesDown } from '../hosts/origin-health';
import type { Progress } from '../terminal/progress';
import { setHold } from './hold';

export interface EndOptions {
  readonly wait: Duration;
  readonly force?: boolean;
}

export interface EndReport {
  readonly cluster: string;
  readonly resumed: boolean;

  /** The origins that it gave up waiting for. */
  readonly down: readonly string[];

  /** These nodes may still be held. */
  readonly errors: readonly HostError[];
}

const POLL_MS = 2000;

export async function end(fleet: Fleet, cluster: Cluster, options: EndOptions, progress: Progress): Promise<EndReport> {
  const deadline = performance.now() + options.wait.milliseconds;
  while (!options.force) {
    const down = await originsDown(fleet, cluster);
    if (down.length === 0) break;
    if (performance.now() > deadline) return { cluster: cluster.name, resumed: false, down, errors: [] };
    progress(`Waiting for ${down[0]}`);
    await pause(POLL_MS);
  }
  const errors = await setHold(fleet, cluster, false);
  return { cluster: cluster.name, resumed: errors.length === 0, down: [], errors };
}

async function originsDown(fleet: Fleet, { nodes, sites }: Cluster): Promise<string[]> {
  const { results } = await fleet.each(nodes, (session) => askOrigins(session, sites));
  const down = [...results.values()].flatMap(sitesDown);
  return [
    ...new Set(down.map(({ site, endpoint, answer }) => `${site.name} at ${describeEndpoint(endpoint)}: ${answer}`)),
  ];
}
