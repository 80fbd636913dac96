import { join } from 'node:path';
import { paths } from '../../constructs/internal';
import type { Fleet, HostError } from '../hosts/fleet';
import type { Cluster } from '../stack/inventory';
import { SURVEY_SCRIPTS } from '../hosts/readings/readings';
import { WARM_SCRIPTS } from '../warm/warmer';

export const MAINTENANCE_SCRIPTS = [...SURVEY_SCRIPTS, ...WARM_SCRIPTS, join(__dirname, 'hold.sh')];

export async function isHeld(fleet: Fleet, { nodes, layout }: Cluster): Promise<boolean> {
  const { results } = await fleet.each(nodes, (session) => session.call(['exists', paths.holdFlag(layout)]));
  return [...results.values()].some(({ status }) => status === 0);
}

/** Returns the nodes on which it failed. */
export async function setHold(fleet: Fleet, { nodes, layout }: Cluster, held: boolean): Promise<HostError[]> {
  return (await fleet.each(nodes, (session) => session.run([held ? 'hold' : 'resume', paths.holdFlag(layout)]))).errors;
}
