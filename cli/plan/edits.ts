import { diffArrays } from 'diff';

/** A run of changed lines. */
export interface Edit {
  /** Each starts with `- ` or `+ `. They are without the indentation that they share. */
  readonly lines: readonly string[];
  /** The line that opens the block or section which it is in. */
  readonly within?: string;
}

export function linesOf(text: string): string[] {
  return text === '' ? [] : text.replace(/\n$/, '').split('\n');
}

export function editsBetween(before: string, after: string): Edit[] {
  const runs: { removed: string[]; added: string[]; above: readonly string[] }[] = [];
  const passed: string[] = [];
  let isInRun = false;
  for (const { added, removed, value } of diffArrays(linesOf(before), linesOf(after))) {
    if (!isInRun && (added || removed)) runs.push({ removed: [], added: [], above: [...passed] });
    isInRun = added || removed;
    if (isInRun) runs.at(-1)?.[added ? 'added' : 'removed'].push(...value);
    if (!removed) passed.push(...value);
  }

  const edits = runs.map(({ removed, added, above }): Edit => {
    const depth = Math.min(...[...removed, ...added].filter((line) => line.trim()).map(depthOf));
    const signed = (sign: string, lines: string[]): string[] =>
      lines.map((line) => `${sign} ${Number.isFinite(depth) ? line.slice(depth) : line}`);
    const opener = above.findLast((line) => line.trim() && (depthOf(line) < depth || /^\[.*\]$/.test(line)));
    return { lines: [...signed('-', removed), ...signed('+', added)], within: opener?.trim() };
  });
  if (before && after && before.endsWith('\n') !== after.endsWith('\n')) {
    edits.push({ lines: [`${after.endsWith('\n') ? '+' : '-'} (the line feed at the end)`] });
  }
  return edits;
}

function depthOf(line: string): number {
  return line.length - line.trimStart().length;
}
