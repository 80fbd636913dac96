/** What can be done to the lab as a whole. */
import { type ReleaseOptions, start, stop } from './hosts';
import { allHosts, coreHosts, paths } from './inventory';
import { findDisk } from './machine/disk';
import { withLock } from './machine/locks';
import { removeNetwork } from './machine/network';
import { removeCgroups } from './machine/power';
import { report } from './support/progress';
import { removeAsRoot } from './support/root';

/** Makes the four core hosts run and answer. A lab of another release than the one asked for is replaced. */
export function up({ release }: ReleaseOptions = {}): Promise<void> {
  return withLock('lab', async () => {
    const present = coreHosts.flatMap((host) => findDisk(host)?.release ?? []);
    if (release && present.some((other) => other !== release)) {
      report(`Replacing the lab with one of Debian ${release}`);
      await removeEverything();
    }
    await finishAll(
      coreHosts.map((host) => start(host.name, { release: release ?? findDisk(host)?.release ?? present[0] })),
    );
  });
}

/** Removes every host, the network and the run state. Images are kept. */
export function down(): Promise<void> {
  return withLock('lab', removeEverything);
}

async function removeEverything(): Promise<void> {
  await finishAll(allHosts.map((host) => stop(host.name)));
  await removeNetwork();
  await removeCgroups();
  await removeAsRoot(paths.runState);
}

/** As Promise.all, but leaves no step running behind a failure. */
async function finishAll(steps: Promise<void>[]): Promise<void> {
  await Promise.allSettled(steps);
  await Promise.all(steps);
}
