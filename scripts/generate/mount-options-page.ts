import { type Option, takesValue } from '../../constructs/storage/options/option';
import { RISKS } from '../../constructs/storage/options/risks';
import { NOT_OFFERED, OPTION_GROUPS, REPLACED } from '../../constructs/storage/options/table';

const INTRODUCTION = `# Mount options

<!-- Made from constructs/storage/options/table.ts by: npm run generate -->

A mount's \`options\` are spelled as in fstab. A flag is \`true\`; \`false\` writes its opposite, where it has one; and
\`undefined\` takes a preset's option away. Synth checks values, conflicts and dialects. A deploy then tries the options
on a private mount before it changes the live one. [Mounts](mounts.md) has the presets.

Other spellings are for \`astro-cluster import-fstab\`, which reads them. The code takes the first column only.`;

/** The text of docs/mount-options.md. */
export function mountOptionsPage(): string {
  const groups = Object.entries(OPTION_GROUPS).map(([title, options]) =>
    table(
      title,
      ['Option', 'Value', 'Effect', 'Other spellings'],
      Object.entries(options).map(([name, option]) => [
        code(name),
        valueOf(option),
        effectOf(option),
        aliasesOf(option),
      ]),
    ),
  );
  const replaced = table(
    'Not options',
    ['Word', 'Instead'],
    [...REPLACED].map(([word, advice]) => [code(word), advice]),
  );
  const notOffered = `The kernel also has these, which are not offered. An import leaves them out, and says so:\n${NOT_OFFERED.map(code).join(', ')}.`;
  const warnings = ['## Warnings at synth\n', ...RISKS.map(({ warning }) => `- ${warning}`)].join('\n');
  return `${[INTRODUCTION, ...groups, replaced, notOffered, warnings].join('\n\n')}\n`;
}

function valueOf(option: Option): string {
  if (takesValue(option)) return `${option.repeats ? 'a list, each ' : ''}${option.type.description}`;
  if (option.always) return 'always on';
  return option.opposite?.[0] ? `flag; false is ${code(option.opposite[0])}` : 'flag';
}

function effectOf({ summary, dialect, linux, needs, conflicts }: Option): string {
  return [
    summary,
    dialect && `Needs SMB ${dialect} or later.`,
    linux && `Needs Linux ${linux} or later.`,
    needs && `Needs ${code(needs)}.`,
    conflicts && `Conflicts with ${conflicts.map(code).join(', ')}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function aliasesOf(option: Option): string {
  return (option.aliases ?? []).map(code).join(', ');
}

function table(title: string, headings: readonly string[], rows: readonly string[][]): string {
  const lines = [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  return [`## ${title}\n`, '<!-- prettier-ignore -->', ...lines].join('\n');
}

function code(text: string): string {
  return `\`${text}\``;
}
