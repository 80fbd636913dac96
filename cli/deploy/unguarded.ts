import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BUNDLE_FOLDER, ORIGIN, PROMETHEUS } from '../../constructs/internal';
import { partsIn } from '../stack/state';
import type { Plan } from '../plan/read';

/** A plan brings its own scripts, and those of 0.2.0 and before delete the data of a part that leaves its machine. */
export function refuseUnguardedLoss(folder: string, { hosts }: Plan): void {
  if (existsSync(join(folder, BUNDLE_FOLDER, 'workstation', 'guard.sh'))) return;
  for (const { name: host, before, after } of hosts) {
    const isLeaving = (name: string): boolean => !(`part/${name}` in after) || before.machine !== after.machine;
    const part = partsIn(before).find(
      ({ name, driver }) => [ORIGIN.name, PROMETHEUS.name].includes(driver) && isLeaving(name),
    );
    if (part) {
      throw new Error(
        `this plan is from an earlier release, and would lose the data of ${part.name} on ${host}. Synthesize and plan again.`,
      );
    }
  }
}
