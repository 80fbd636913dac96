import { readFileSync } from 'node:fs';
import { join } from 'node:path';

interface Annotation {
  readonly constructPath: string;
  readonly level: string;
  readonly message: string;
}

/** An app leaves its warnings and errors in its manifest, for cdktf's command to report. Throws for errors. */
export function synthWarnings(output: string, stack: string): string[] {
  const { stacks } = JSON.parse(readFileSync(join(output, 'manifest.json'), 'utf8')) as {
    stacks: Record<string, { annotations: readonly Annotation[] }>;
  };
  const at = (wanted: string): string[] =>
    (stacks[stack]?.annotations ?? [])
      .filter(({ level }) => level.endsWith(`/${wanted}`))
      .map(({ constructPath, message }) => `[${constructPath}] ${message}`);
  if (at('error').length > 0) throw new Error(at('error').join('\n'));
  return at('warn');
}
