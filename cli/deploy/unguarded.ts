import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BUNDLE_FOLDER, ORIGIN, PROMETHEUS } from '../../constructs/internal';
import { partsIn } from '../stack/state';
import type { Plan } from '../plan/read';

/** Refuses a saved plan of 0.2.0 or earlier that removes or moves a part with data, which its scripts would delete. */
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
