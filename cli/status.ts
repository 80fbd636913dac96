import type { Command } from 'commander';
import { EXIT, operate, operationCommand, type OperationOptions } from './hosts/operation';
import { withProgress } from './terminal/progress';
import { screenOf } from './status/screen';
import { type Snapshot, takeSnapshot } from './status/snapshot';
import { isRunning, SURVEY_SCRIPTS } from './hosts/readings/readings';

export function statusCommand(): Command {
  return operationCommand('status')
    .summary('show the hosts, mounts, services, caches, releases and certificates')
    .description(
      'Shows the state of the stack on one screen, and changes nothing. Exits 0, or 2 if a host, a service, a mount, ' +
        'the store or a floating address is down, a host is behind or wiped, a deploy is unfinished, or an invalidation has not reached a node.',
    )
    .action((options: OperationOptions) =>
      operate(options, SURVEY_SCRIPTS, async (target) => {
        const report = await withProgress('Asking the hosts', () => takeSnapshot(target));
        return { report, lines: screenOf(report), exitCode: isAllUp(report) ? EXIT.ok : EXIT.attention };
      }),
    );
}

function isAllUp({ causes, hosts, clusters }: Snapshot): boolean {
  const elections = clusters.flatMap(({ store, floatingAddresses }) => [
    ...(store ? [store] : []),
    ...floatingAddresses.map(({ holders }) => holders),
  ]);
  const mounts = hosts.flatMap((host) => host.mounts);
  return (
    causes.every(({ isNote }) => isNote) &&
    hosts.every(({ error, behind, services }) => !error && !behind && services.every(isRunning)) &&
    mounts.every(({ state }) => state === 'mounted' || state === 'idle') &&
    clusters.every(({ sites }) => sites.every(({ behindInvalidations }) => behindInvalidations.length === 0)) &&
    elections.every((winners) => winners.length === 1)
  );
}
