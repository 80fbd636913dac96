import { Command } from 'commander';
import { Duration } from '../constructs/internal';
import { describeErrors } from './hosts/fleet';
import type { Cluster } from './stack/inventory';
import {
  durationOption,
  EXIT,
  operate,
  operationCommand,
  type OperationOptions,
  type Outcome,
  type Target,
} from './hosts/operation';
import { type Progress, withProgress } from './terminal/progress';
import { chooseSites } from './stack/sites';
import { indent } from './terminal/text';
import { begin, type BeginOptions, type BeginReport } from './maintenance/begin';
import { end, type EndOptions, type EndReport } from './maintenance/end';
import { MAINTENANCE_SCRIPTS } from './maintenance/hold';
import { describeWarming, listRemarks, withRateOption } from './warm/job';

interface Choice {
  readonly site?: string;
}

const SITE_HELP = 'only the cluster that has this site';

export function maintenanceCommand(): Command {
  const beginCommand = withRateOption(operationCommand('begin'))
    .summary('make the sites ready to do without their origins')
    .description(
      'Crawls the sites, proves that every node serves what it kept without the origin, and holds the cache. Lists ' +
        'the pages that cannot be kept. Exits 0 when the origin may go down, and 2 when the proof fails.',
    )
    .option('--urls <file>', 'more pages, as a list or a sitemap')
    .option('--site <name>', SITE_HELP)
    .option('--force', 'keep the hold even if the proof fails')
    .action((options: BeginOptions & Choice & OperationOptions) =>
      operate(options, MAINTENANCE_SCRIPTS, (target) => runBegin(target, options)),
    );
  const endCommand = operationCommand('end')
    .summary('wait for the origins, and let the cache renew its copies again')
    .description(
      'Waits until every node can use an origin of each site, and lifts the hold. Exits 0 when done, 2 if an origin ' +
        'stays down, and 1 if a node may still be held.',
    )
    .addOption(durationOption('--wait <duration>', 'how long to wait for the origins', Duration.minutes(10)))
    .option('--site <name>', SITE_HELP)
    .option('--force', 'lift the hold without waiting')
    .action((options: EndOptions & Choice & OperationOptions) =>
      operate(options, MAINTENANCE_SCRIPTS, (target) => runEnd(target, options)),
    );
  return new Command('maintenance')
    .description('keep the sites up while an origin is patched')
    .addCommand(beginCommand)
    .addCommand(endCommand);
}

export async function runBegin(target: Target, options: BeginOptions & Choice): Promise<Outcome> {
  const report = await inTurn(target, options, (cluster, progress) => begin(target.fleet, cluster, options, progress));
  const exitCode = report.every(({ proven }) => proven) ? EXIT.ok : EXIT.attention;
  return { report, lines: report.flatMap(describeBeginning), exitCode };
}

export async function runEnd(target: Target, options: EndOptions & Choice): Promise<Outcome> {
  const report = await inTurn(target, options, (cluster, progress) => end(target.fleet, cluster, options, progress));
  const ifReached = report.every(({ resumed }) => resumed) ? EXIT.ok : EXIT.attention;
  const exitCode = report.some(({ errors }) => errors.length > 0) ? EXIT.error : ifReached;
  return { report, lines: report.flatMap(describeEnding), exitCode };
}

function inTurn<T>(
  { clusters }: Target,
  { site }: Choice,
  work: (cluster: Cluster, progress: Progress) => Promise<T>,
): Promise<T[]> {
  const chosen = new Set(chooseSites(clusters, site).map(({ cluster }) => cluster));
  return withProgress('Logging in', async (progress) => {
    const reports: T[] = [];
    for (const cluster of chosen) reports.push(await work(cluster, progress));
    return reports;
  });
}

function describeBeginning(report: BeginReport): string[] {
  const verdict = report.proven
    ? 'Every node serves every cached URL without the origin, which may go down now.'
    : 'NOT PROVEN: some requests would fail without the origin. See astro-cluster doctor.';
  const hold = report.held
    ? 'The cache is held until you run: astro-cluster maintenance end'
    : 'The cache is not held. --force would hold it all the same.';
  return [...describeWarming(report), ...listRemarks('not served without the origin', report.unproven), verdict, hold];
}

function describeEnding({ cluster, resumed, down, errors }: EndReport): string[] {
  if (resumed) return [`${cluster}: the hold is lifted`];
  if (down.length > 0) return [`${cluster}: still held, because an origin is down`, ...indent(down)];
  return [
    `${cluster}: these nodes may still be held. Run this again when they are back.`,
    ...indent(describeErrors(errors)),
  ];
}
