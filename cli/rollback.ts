import { Command } from 'commander';
import { ORIGINS_FOLDER } from '../constructs/origin/layout';
import { DeployedStack } from './cluster/deployed-stack';
import { chooseOrigins, type DeployedOrigin } from './cluster/origins';
import { partiesOf, rollBackPool } from './cluster/pools';
import { type StackOptions, withStackOptions } from './cluster/stack-folder';

interface RollbackOptions extends StackOptions {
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

/** For logging in, and for the requests that the outgoing release still has to answer. */
const MARGIN_MS = 180_000;

export function rollbackCommand(): Command {
  return withStackOptions(new Command('rollback'))
    .summary('return an Astro origin to its previous release')
    .description(
      'Returns Astro origins to their previous releases, one at a time, with the variables and secrets that those had. ' +
        'An origin stays so until a plan shows a new release of it.',
    )
    .argument('[origins...]', 'their construct ids; may be left out if the stack has only one')
    .option('--undo', 'go forward again, to the release that was last deployed')
    .option('--json', 'print JSON')
    .action(rollback);
}

async function rollback(ids: readonly string[], options: RollbackOptions): Promise<void> {
  const stack = await DeployedStack.load(options);
  const reports: Report[] = [];
  const origins = chooseOrigins(stack.hosts, ids, 'the origins to roll back');
  for (const origin of new Map(origins.map((each) => [each.pool ?? each, each])).values()) {
    const place = origin.pool ? 'its hosts' : origin.host.name;
    console.error(`Starting the ${options.undo ? 'deployed' : 'previous'} release of ${origin.id} on ${place}`);
    const own = origin.pool ? await rollBackAll(stack, origin, options) : [await rollBack(stack, origin, options)];
    reports.push(...own);
    if (!options.json) own.forEach((report) => print(report, options));
    if (own.some(({ error }) => error)) {
      process.exitCode = 1;
      break;
    }
  }
  if (options.json) console.log(JSON.stringify(reports, undefined, 2));
}

async function rollBack(
  stack: DeployedStack,
  { id, name, host, startTimeoutMs }: DeployedOrigin,
  { undo }: RollbackOptions,
): Promise<Report> {
  const { status, stdout, stderr } = await stack.run(host, 'exec "$@"', {
    args: [`${ORIGINS_FOLDER}/${name}/rollback.sh`, ...(undo ? ['--undo'] : [])],
    timeoutMs: 2 * startTimeoutMs + MARGIN_MS,
  });
  const [, from, to] = /^(\w+) -> (\w+)$/m.exec(stdout) ?? [];
  return {
    origin: id,
    host: host.name,
    ...(status === 0 ? { from, to } : { error: stderr.trim() || `status ${status}` }),
  };
}

async function rollBackAll(
  stack: DeployedStack,
  { id: origin, pool = '' }: DeployedOrigin,
  { undo = false }: RollbackOptions,
): Promise<Report[]> {
  const { status, stdout, stderr } = await rollBackPool(stack, pool, undo);
  if (status !== 0) return [{ origin, host: 'its hosts', error: stderr.trim().replace(/^ERROR:? /gm, '') }];
  process.stderr.write(stderr);
  const reports = [...stdout.matchAll(/^rolled\t(.*)\t(.*)\t(.*)$/gm)].map(([, host = '', from, to]) => ({
    origin,
    host,
    from,
    to,
  }));
  for (const { host } of partiesOf(stack.hosts).filter((party) => party.pool === pool && party.kind === 'replica')) {
    if (!reports.some((report) => report.host === host.name))
      console.error(`warning: ${host.name} has not followed, and gets no requests until: astro-cluster drift --repair`);
  }
  return reports;
}

function print({ origin, host, from, to, error }: Report, { undo }: RollbackOptions): void {
  if (error) console.error(`error: ${origin} on ${host}: ${error}`);
  else console.log(`${origin} on ${host}: ${undo ? 'went forward' : 'rolled back'} from release ${from} to ${to}`);
}
