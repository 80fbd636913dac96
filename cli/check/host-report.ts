import type { ProcessResult } from '../stack/process';
import { errorsIn, type ScriptError } from '../stack/script-errors';
import type { Clock } from '../doctor/clocks';

export interface Problem {
  readonly cause: string;
  /** What to do about it, after any evidence. */
  readonly remedy: readonly string[];
}

export interface HostReport {
  readonly host: string;
  readonly problems: readonly Problem[];
  /** What could not be checked, or will only delay a deploy. */
  readonly notes: readonly string[];
}

/** Reads what visit.sh and the applier printed. */
export function readReport(host: string, { status, stdout, stderr }: ProcessResult): HostReport & { clock?: Clock } {
  const problems = errorsIn(stderr).map(problemOf);
  if (status !== 0 && problems.length === 0) {
    problems.push({ cause: `the check ended with status ${status}.`, remedy: stderr.trim().split('\n').slice(-5) });
  }
  const notes = stdout.split('\n').flatMap((line) => (line.startsWith(`${host}: `) ? line.slice(host.length + 2) : []));
  return { host, problems, notes, clock: clockIn(host, stdout) };
}

/** Drops "Nothing was changed", since a check never changes anything. */
export function problemOf({ cause, remedy }: ScriptError): Problem {
  return { cause: cause.replace(' Nothing was changed.', ''), remedy };
}

function clockIn(host: string, output: string): Clock | undefined {
  const [, before, theirs, after] = /^clock (\d+) (\d+) (\d+)$/m.exec(output)?.map(Number) ?? [];
  if (before === undefined || theirs === undefined || after === undefined) return undefined;
  // Each reading is cut to whole seconds.
  return { host, offset: theirs - (before + after) / 2, margin: (after - before) / 2 + 1 };
}

/** One report for each host. A host with several roles is visited for each, and may say the same each time. */
export function mergeReports(reports: readonly HostReport[]): HostReport[] {
  return [...new Set(reports.map(({ host }) => host))].map((host) => {
    const own = reports.filter((report) => report.host === host);
    const problems = new Map(own.flatMap((report) => report.problems).map((problem) => [problem.cause, problem]));
    return { host, problems: [...problems.values()], notes: [...new Set(own.flatMap(({ notes }) => notes))] };
  });
}
