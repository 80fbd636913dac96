import { Command, InvalidArgumentError } from 'commander';
import { Duration } from '../constructs/internal';
import { mapConcurrently } from './hosts/concurrency';
import { accessByKey, type AccessOptions, isByKey, loadOwner, withAccessOptions } from './publishing/access';
import { closing, type HostSteps, tell } from './publishing/host-steps';
import { LogOutput, type OutputOptions } from './publishing/log-output';
import { previewName } from './publishing/previews';

interface LogsOptions extends AccessOptions, OutputOptions {
  readonly since?: number;
  readonly request?: string;
  readonly preview?: string;
}

const USUAL_SECONDS = Duration.hours(1).seconds;
const KEPT_SECONDS = Duration.days(15).seconds;
const MOST_LINES = 99_999;

/** The longest that a timer can wait. */
const FOREVER_MS = 2 ** 31 - 1;

export function logsCommand(): Command {
  return withAccessOptions(new Command('logs'))
    .summary("show the web nodes' requests and the origins' output, in one list")
    .description(
      'Each line has the time, the host, the X-Request-Id, and then a request or what the site printed for it. ' +
        'A publishing key reads the logs of its own site.',
    )
    .argument('[site]', 'a site or an origin (default: all)')
    .option('-f, --follow', 'go on showing lines as they come')
    .option('--since <when>', 'such as 30m, 2d or 2030-05-17T09:00 (default: 1h, or all for --request)', secondsSince)
    .option(
      '--status <code>',
      'only requests with that status, such as 404 or 5xx',
      matching(/^[1-5][\dx]{2}$/, '404 or 5xx'),
    )
    .option(
      '--request <id>',
      'only the request with that X-Request-Id',
      matching(/^[\da-f]{32}$/, "the header's 32 characters"),
    )
    .option('--preview <name>', "that preview's lines, in place of the site's", previewName)
    .option(
      '-n, --lines <count>',
      'the most lines to show, the latest',
      matching(/^[1-9]\d{0,4}$/, '1 to 99999'),
      '1000',
    )
    .option('--json', 'print a line of JSON for each')
    .action(logs);
}

function matching(pattern: RegExp, example: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text.trim().toLowerCase())) return text.trim().toLowerCase();
    throw new InvalidArgumentError(`Give ${example}.`);
  };
}

function secondsSince(text: string): number {
  const seconds =
    Duration.parse(text)?.seconds ?? (/^\d{4}-/.test(text) ? (Date.now() - Date.parse(text)) / 1000 : NaN);
  if (seconds >= 0) return Math.min(Math.ceil(seconds), Duration.days(3650).seconds);
  throw new InvalidArgumentError('Give a length of time such as 30m or 2d, or a past time such as 2030-05-17T09:00.');
}

async function logs(site: string | undefined, options: LogsOptions): Promise<void> {
  const hosts = isByKey(options) ? hostsOfKey(site, options) : await (await loadOwner()).logSources(site, options);
  const { follow, request = '-', status = '-', preview = '-' } = options;
  const seconds = options.since ?? (options.request ? KEPT_SECONDS : USUAL_SECONDS);
  // An origin cannot filter its lines by status, so fetch as many as allowed and filter them here.
  const most = options.status ? MOST_LINES : options.lines;
  const step = ['logs', seconds, most, status, request, preview, follow ? 'follow' : 'once'];
  const output = new LogOutput(hosts.length, options);
  const read = async (host: HostSteps): Promise<Error | undefined> => {
    const onRecord = ({ tag, bytes }: { tag: string; bytes: Buffer }): void => output.add(host, tag, bytes.toString());
    try {
      await closing([host], () => host.take(step, { onRecord, ...(follow && { silenceMs: FOREVER_MS }) }));
      return undefined;
    } catch (error) {
      output.add(host, 'history', '');
      if (follow) tell(`warning: ${(error as Error).message}`);
      return error as Error;
    }
  };
  const errors = (follow ? await Promise.all(hosts.map(read)) : await mapConcurrently(hosts, read)).flatMap(
    (it) => it ?? [],
  );
  if (errors.length === hosts.length && errors[0]) throw errors[0];
  for (const { message } of errors) tell(`warning: lines are missing. ${message}`);
  if (errors.length > 0) process.exitCode = 2;
  if (output.isEmpty) tell(`No line fits${options.request ? '' : ' in that time'}.`);
}

function hostsOfKey(site: string | undefined, options: LogsOptions): HostSteps[] {
  const { id, origins, nodes } = accessByKey(options);
  if (site !== undefined && site !== id) throw new Error(`this folder is that of ${id}, and not of ${site}.`);
  return [...nodes, ...origins];
}
