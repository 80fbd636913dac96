import { Command } from 'commander';
import { ORIGINS_FOLDER } from '../constructs/origin/layout';
import { DeployedStack } from './cluster/deployed-stack';
import { chooseOrigins, type DeployedOrigin } from './cluster/origins';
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
  for (const origin of chooseOrigins(stack.hosts, ids, 'the origins to roll back')) {
    console.error(
      `Starting the ${options.undo ? 'deployed' : 'previous'} release of ${origin.id} on ${origin.host.name}`,
    );
    const report = await rollBack(stack, origin, options);
    reports.push(report);
    if (!options.json) print(report, options);
    if (report.error) {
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

function print({ origin, host, from, to, error }: Report, { undo }: RollbackOptions): void {
  if (error) console.error(`error: ${origin} on ${host}: ${error}`);
  else console.log(`${origin} on ${host}: ${undo ? 'went forward' : 'rolled back'} from release ${from} to ${to}`);
}
