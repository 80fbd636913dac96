import { Command, InvalidArgumentError, Option } from 'commander';
import { type AccessOptions, accessTo, withAccessOptions } from './publishing/access';
import { closing, type SiteAccess, tell } from './publishing/host-steps';
import { answering, awaitNodes, type HostStatus, leaderOf, statusOf, switchTo, takeInTurn } from './publishing/switch';

interface RollbackOptions extends AccessOptions {
  readonly to?: string;
  readonly undo?: boolean;
  readonly json?: boolean;
}

interface Report {
  readonly origin: string;
  readonly host: string;
  readonly from?: string;
  readonly to?: string;
  readonly error?: string;
}

export function rollbackCommand(): Command {
  return withAccessOptions(new Command('rollback'))
    .summary('return an Astro origin to an earlier release')
    .description(
      'Returns Astro origins to their previous releases, one at a time, with the variables and secrets that those had. ' +
        'An origin stays so until it is published to, or a plan shows a new release of it.',
    )
    .argument('[origins...]', 'their construct ids; may be left out if there is only one')
    .addOption(
      new Option('--to <id>', 'any release that astro-cluster releases lists').argParser(releaseId).conflicts('undo'),
    )
    .option('--undo', 'go forward again, to the release that was last deployed or published')
    .option('--json', 'print JSON')
    .action(rollback);
}

function releaseId(text: string): string {
  if (/^[\da-f]{12}$/.test(text)) return text;
  throw new InvalidArgumentError('Give an id of 12 characters, as astro-cluster releases shows them.');
}

async function rollback(ids: readonly string[], options: RollbackOptions): Promise<void> {
  const reports: Report[] = [];
  for (const site of await accessTo(ids, options, 'the origins to roll back')) {
    const host = site.origins.length > 1 ? 'its hosts' : (site.origins[0]?.name ?? '');
    const which = options.to ? `release ${options.to}` : `the ${options.undo ? 'deployed' : 'previous'} release`;
    tell(`Starting ${which} of ${site.id} on ${host}`);
    const own = await closing(site.origins, () => rollBack(site, options)).catch(({ message }: Error): Report[] => [
      { origin: site.id, host, error: message.replace(`${host}: `, '') },
    ]);
    reports.push(...own);
    if (!options.json) own.forEach((report) => print(report, options));
    if (own.some(({ error }) => error)) {
      process.exitCode = 1;
      break;
    }
  }
  if (options.json) console.log(JSON.stringify(reports, undefined, 2));
}

/** Goes on without a host that is down, since a rollback is needed most when things are broken. */
async function rollBack({ id, origins, listed }: SiteAccess, options: RollbackOptions): Promise<Report[]> {
  const hosts = (await answering(origins, ({ message }) => tell(`warning: ${message}`))).map(({ host }) => host);
  await takeInTurn(hosts, 'turn', listed);
  await takeInTurn(hosts, 'lock-host');
  const statuses = await Promise.all(hosts.map(statusOf));
  const to = targetOf(statuses, options);
  const switched = await switchTo(to, statuses, { isPool: origins.length > 1 });
  for (const { name } of origins.filter((host) => !switched.some((each) => each.host === host)))
    tell(`warning: ${name} has not followed, and gets no requests until: astro-cluster drift --repair`);
  await awaitNodes(leaderOf(switched).host, to).catch(({ message }: Error) => tell(`warning: ${message}`));
  return switched.map(({ host, current }) => ({ origin: id, host: host.name, from: current, to }));
}

function targetOf(statuses: readonly HostStatus[], { to, undo }: RollbackOptions): string {
  const { generation, current = 'this one', latest, isRolledBack } = leaderOf(statuses);
  if (undo && !isRolledBack) throw new Error('It is not rolled back.');
  // A host that has just joined has no earlier release.
  const before = statuses.find((each) => each.generation === generation && each.before)?.before;
  const target = to ?? (undo ? latest : before);
  if (!target) throw new Error(`No release before ${current} is kept.`);
  return target;
}

function print({ origin, host, from, to, error }: Report, { undo }: RollbackOptions): void {
  if (error) console.error(`error: ${origin} on ${host}: ${error}`);
  else if (from === to) console.log(`${origin} on ${host}: release ${to} is live already`);
  else console.log(`${origin} on ${host}: ${undo ? 'went forward' : 'rolled back'} from release ${from} to ${to}`);
}
