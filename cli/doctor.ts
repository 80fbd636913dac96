import type { Command } from 'commander';
import { EXIT, operate, operationCommand, type OperationOptions } from './hosts/operation';
import { withProgress } from './terminal/progress';
import { count, indent } from './terminal/text';
import { diagnose, type Diagnosis } from './doctor/diagnosis';
import type { Finding } from './doctor/finding';
import { SURVEY_SCRIPTS } from './hosts/readings/readings';

export function doctorCommand(): Command {
  return operationCommand('doctor')
    .summary('find what is wrong, and say how to mend it')
    .description(
      'Tries the share, the caches, the origins, the certificates and the clocks, and names the host, the cause and ' +
        'the remedy of each fault. Exits 0 when healthy, 2 when not, and 1 if it cannot find the stack.',
    )
    .action((options: OperationOptions) =>
      operate(options, SURVEY_SCRIPTS, async (target) => {
        const report = await withProgress('Examining the hosts', (progress) => diagnose(target, progress));
        return { report, lines: describe(report), exitCode: report.healthy ? EXIT.ok : EXIT.attention };
      }),
    );
}

function describe({ healthy, problems, notes }: Diagnosis): string[] {
  const entry = (label: string, { host, code, cause, remedy, evidence = [] }: Finding): string[] => [
    `${label} on ${host} [${code}]`,
    ...indent([cause, ...evidence.map((line) => `| ${line}`), remedy]),
    '',
  ];
  return [
    ...problems.flatMap((problem) => entry('PROBLEM', problem)),
    ...notes.flatMap((note) => entry('Note', note)),
    healthy ? 'Healthy.' : `${count(problems.length, 'problem')}.`,
  ];
}
