export interface PlanOutcome {
  readonly stack: string;
  /** One line. */
  readonly totals: string;
  readonly diff: string;
  readonly warnings: readonly string[];
}

/** GitHub refuses a comment of over 65,536 characters. */
export const MAX_SUMMARY_LENGTH = 65_000;
const MAX_WARNINGS_LENGTH = 5000;
const CUT = "\nCut short. The job's log has all of it.\n";

/** The plan as Markdown, for a pull request. */
export function summarize({ stack, totals, diff, warnings }: PlanOutcome): string {
  const head = [
    `### astro-cluster: ${stack}\n\n${totals}\n`,
    ...(warnings.length > 0 ? [`Warnings:\n\n${fenced('text', warnings.join('\n'), MAX_WARNINGS_LENGTH)}`] : []),
    '<details open><summary>The changes</summary>\n\n',
  ].join('\n');
  const foot = '\n</details>\n';
  // Move each +, - or ~ to the first column, the only place where diff highlighting colours it.
  const coloured = diff.trim().replace(/^( +)([-+~])(?= )/gm, '$2$1');
  return head + fenced('diff', coloured, MAX_SUMMARY_LENGTH - head.length - foot.length) + foot;
}

/** A Markdown code block that backticks in `text` cannot close early. */
function fenced(language: string, text: string, maxLength: number): string {
  // A fence that is indented by four columns is mere text.
  const inert = text.replace(/^(?= {0,3}```)/gm, '    ');
  const block = (body: string): string => `\`\`\`${language}\n${body}\n\`\`\`\n`;
  if (block(inert).length <= maxLength) return block(inert);
  return block(inert.slice(0, maxLength - block('').length - CUT.length).replace(/[\uD800-\uDBFF]$/, '')) + CUT;
}
