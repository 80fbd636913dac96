// What the commands that talk to a running cluster have in common.
import { Command, InvalidArgumentError, Option } from 'commander';
import { Duration } from '../../constructs/internal';
import { DeployedStack } from '../stack/deployed-stack';
import { Fleet } from './fleet';
import { type Cluster, clustersOf } from '../stack/inventory';
import { type StackOptions, withStackOptions } from '../stack/stack-folder';
import type { DeployedHost, StateRecord } from '../stack/state';
import { printable } from '../terminal/text';

export interface OperationOptions extends StackOptions {
  readonly json?: boolean;
  readonly timeout: Duration;
}

export interface Target {
  readonly hosts: readonly DeployedHost[];
  readonly clusters: readonly Cluster[];
  readonly record: StateRecord;
  readonly fleet: Fleet;
}

export interface Outcome {
  /** For `--json`. */
  readonly report: object;
  readonly lines: readonly string[];
  readonly exitCode: number;
}

/** `error`: the command could not do its work. `attention`: it did, and something is wrong with the cluster. */
export const EXIT = { ok: 0, error: 1, attention: 2 } as const;

const LOGIN_TIMEOUT = Duration.seconds(30);
const MAX_DURATION = Duration.days(7);

export function operationCommand(name: string): Command {
  return withStackOptions(new Command(name))
    .option('--json', 'print JSON')
    .addOption(durationOption('--timeout <duration>', 'how long a host may take to let us in', LOGIN_TIMEOUT));
}

export function durationOption(flags: string, description: string, fallback: Duration): Option {
  return new Option(flags, description).default(fallback, fallback.toString()).argParser((text) => {
    const duration = Duration.parse(text);
    if (duration && duration.milliseconds > 0 && duration.milliseconds <= MAX_DURATION.milliseconds) return duration;
    throw new InvalidArgumentError('Use a whole number and a unit, up to 7d, such as 30s or 5m.');
  });
}

/** Finds the cluster, lets the work call the functions of the scripts on its hosts, and prints the outcome. */
export async function operate(
  options: OperationOptions,
  scripts: readonly string[],
  work: (target: Target) => Promise<Outcome>,
): Promise<void> {
  let fleet: Fleet | undefined;
  try {
    const { hosts, record } = await DeployedStack.load(options);
    fleet = Fleet.over(hosts, scripts, options.timeout.milliseconds);
    const { report, lines, exitCode } = await work({ hosts, clusters: clustersOf(hosts), record, fleet });
    console.log(options.json ? JSON.stringify(report, undefined, 2) : lines.map(printable).join('\n'));
    process.exitCode = exitCode;
  } catch (error) {
    if (options.json && error instanceof Error) console.log(JSON.stringify({ error: error.message }));
    throw error;
  } finally {
    await fleet?.close();
  }
}
