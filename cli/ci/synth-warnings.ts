import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { synthesizeStack } from '../stack/stack-folder';

interface Annotation {
  readonly constructPath: string;
  readonly level: string;
  readonly message: string;
}

/** Runs the app into `output`, prints its warnings, and returns the stack's folder there. */
export async function synthesizeAndWarn(output: string, stack: string | undefined): Promise<string> {
  const folder = await synthesizeStack(output, stack);
  for (const warning of synthWarnings(output, basename(folder))) console.error(`warning: ${warning}`);
  return folder;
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
