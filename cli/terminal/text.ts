const SPANS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;
const SIZES = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export const CATCH_UP = 'the last deploy skipped it. A deploy without ASTRO_CLUSTER_SKIP_HOSTS catches it up.';

/** Rows as lines, with their columns aligned. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) row.slice(0, -1).forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, cell.length)));
  return rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

export function span(seconds: number): string {
  const [unit, length] = SPANS.find(([, each]) => seconds >= 2 * each) ?? ['s', 1];
  return `${Math.round(seconds / length)} ${unit}`;
}

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZES.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${SIZES[power]}`;
}

export function count(amount: number, one: string, many: string = `${one}s`): string {
  return `${amount} ${amount === 1 ? one : many}`;
}

/** Logs and headers are other people's text, and must not steer the terminal. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\p{Bidi_Control}]/gu, ' ');
}

/** Names in order, with a long run of numbers as `web-1 to web-100`. */
export function nameList(names: readonly string[]): string {
  const runs: string[][] = [];
  for (const name of names.toSorted((a, b) => a.localeCompare(b, 'en', { numeric: true }))) {
    const next = runs
      .at(-1)
      ?.at(-1)
      ?.replace(/\d+$/, (digits) => String(Number(digits) + 1).padStart(digits.length, '0'));
    if (name === next) runs.at(-1)?.push(name);
    else runs.push([name]);
  }
  return runs.map((run) => (run.length > 4 ? `${run[0]} to ${run.at(-1)}` : run.join(', '))).join(', ');
}
