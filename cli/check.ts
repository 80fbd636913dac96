import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { type HostReport, mergeReports, problemOf, readReport } from './check/host-report';
import { type PlannedHost, plannedHosts } from './check/planned-hosts';
import { synthesizeAndWarn } from './ci/synth-warnings';
import { mapConcurrently } from './hosts/concurrency';
import { pullState } from './stack/deployed-stack';
import { runGuard } from './stack/guard';
import { errorsIn } from './stack/script-errors';
import { findStackFolder, type StackOptions, withStackOptions } from './stack/stack-folder';
import { count, indent } from './terminal/text';
import { skippedAmong, visit } from './stack/visit';
import { type Clock, skewedClocks } from './doctor/clocks';

interface CheckOptions extends StackOptions {
  readonly json?: boolean;
}

const WOULD_STOP = 2;
const HOST_TIMEOUT_MS = 300_000;
const THIS_MACHINE = '(this machine)';

export function checkCommand(): Command {
  return withStackOptions(new Command('check'))
    .summary('list all that would stop a deploy')
    .description(
      'Synthesizes the app, logs in to every host, changes nothing, and lists all that would stop a deploy. ' +
        'It needs no earlier deploy. Exits 0 if it finds nothing, and otherwise 2.',
    )
    .option('--json', 'print JSON')
    .action(check);
}

async function check(options: CheckOptions): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'astro-cluster-check-'));
  const reports = await checkStack(options, scratch)
    .catch(({ message }: Error): HostReport[] => {
      const [cause = '', ...remedy] = message.split('\n');
      return [{ host: THIS_MACHINE, problems: [{ cause, remedy }], notes: [] }];
    })
    .finally(() => rmSync(scratch, { recursive: true, force: true }));

  const found = reports.flatMap(({ problems }) => problems).length;
  const verdict = found > 0 ? `${count(found, 'problem')} found.` : 'Nothing was found that would stop a deploy.';
  console.log(
    options.json ? JSON.stringify(reports, undefined, 2) : [...reports.flatMap(describe), verdict].join('\n'),
  );
  if (found > 0) process.exitCode = WOULD_STOP;
}

async function checkStack(options: CheckOptions, scratch: string): Promise<HostReport[]> {
  const { dir, stack } = options;
  const output = join(scratch, 'cdktf.out');
  const folder = await (dir === undefined ? synthesizeAndWarn(output, stack) : findStackFolder(options));
  const hosts = await plannedHosts(folder, scratch);
  const refusals = await checkGuard(folder, hosts);
  // Skip the hosts that the guard refuses, such as those of another state: no deploy would change them.
  const ours = hosts.filter(({ name }) => !refusals.some(({ host }) => host === name));
  const results = await mapConcurrently(ours, (host) => checkHost(folder, host, skippedAmong(hosts)));
  const clocks = new Map(results.flatMap(({ host, clock }) => (clock ? [[host, clock]] : [])));
  const skews = skewedClocks([...clocks.values()]).map(({ host, cause, remedy }) => ({
    host,
    problems: [{ cause, remedy: [remedy] }],
    notes: [],
  }));
  return mergeReports([...refusals, ...results, ...skews]);
}

async function checkGuard(folder: string, hosts: readonly PlannedHost[]): Promise<HostReport[]> {
  // An unreadable state is only a note, so that `check` works without the backend's credentials.
  if (
    !(await pullState(folder).then(
      () => true,
      () => false,
    ))
  ) {
    return [
      {
        host: THIS_MACHINE,
        problems: [],
        notes: ["the state cannot be read, so it is not known to be the hosts' own"],
      },
    ];
  }
  const { status, stderr } = await runGuard(folder, { wanted: hosts.filter(({ unknown }) => unknown !== 'address') });
  if (status === 0) return [];
  const errors = errorsIn(stderr);
  if (errors.length === 0) return [readReport(THIS_MACHINE, { status, stdout: '', stderr })];
  return errors.map((error) => ({ host: error.host ?? THIS_MACHINE, problems: [problemOf(error)], notes: [] }));
}

async function checkHost(
  folder: string,
  host: PlannedHost,
  env: Record<string, string>,
): Promise<HostReport & { clock?: Clock }> {
  const { name, unknown } = host;
  if (unknown === 'address') {
    return { host: name, problems: [], notes: ['it was not checked, since Terraform has yet to learn its address'] };
  }
  const report = readReport(name, await visit(folder, host, 'check', { env, timeoutMs: HOST_TIMEOUT_MS }));
  const skipped = unknown.map((part) => `${part} was not checked, since Terraform has yet to learn its settings`);
  return { ...report, notes: [...report.notes, ...skipped] };
}

function describe({ host, problems, notes }: HostReport): string[] {
  const verdict =
    problems.length > 0 ? count(problems.length, 'problem') : notes.length > 0 ? 'see the notes' : 'ready';
  return [
    `${host}: ${verdict}`,
    ...indent(problems.flatMap(({ cause, remedy }) => [`- ${cause}`, ...indent(indent(remedy))])),
    ...indent(notes.map((note) => `note: ${note}`)),
  ];
}
