import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { readText } from '../../common/text-file';
import { BUNDLE_FOLDER } from '../../constructs/internal';
import { runProcess } from './process';

export interface StackOptions {
  readonly stack?: string;
  readonly dir?: string;
}

interface CdktfConfig {
  readonly app: string;
  readonly output?: string;
  readonly context?: object;
}

export function withStackOptions(command: Command): Command {
  return command
    .option('--stack <name>', 'the stack, where the app has several')
    .option('--dir <folder>', 'a synthesized stack folder, in place of the app in the current folder');
}

/** The synthesized folder of the stack that is meant. The app is run only if it has never been synthesized. */
export async function findStackFolder({ stack, dir }: StackOptions): Promise<string> {
  if (dir !== undefined) {
    if (!isOurStack(dir)) throw new Error(`${dir} is not a synthesized stack. Name a folder in cdktf.out/stacks.`);
    return resolve(dir);
  }
  const output = appOutput();
  return stacksIn(output).length > 0 ? chooseStack(output, stack) : synthesizeStack(output, stack);
}

/** Where cdktf puts what the app in the current folder synthesizes. */
export function appOutput(): string {
  return resolve(readConfig().output ?? 'cdktf.out');
}

/** Runs the app in the current folder into `output`, and returns the stack's folder there. */
export async function synthesizeStack(output: string, stack: string | undefined): Promise<string> {
  await synthesize(readConfig(), output);
  return chooseStack(output, stack);
}

function chooseStack(output: string, stack: string | undefined): string {
  const stacks = stacksIn(output);
  const chosen = stack ?? (stacks.length === 1 ? stacks[0] : undefined);
  if (chosen === undefined || !stacks.includes(chosen)) {
    throw new Error(
      `choose a stack with --stack. The last synth made these: ${stacks.join(', ') || 'none with a Host'}.`,
    );
  }
  return join(output, 'stacks', chosen);
}

function readConfig(): CdktfConfig {
  const text = readText('cdktf.json');
  if (text === undefined) throw new Error("there is no cdktf.json here. Run in your app's folder, or use --dir.");
  try {
    return JSON.parse(text) as CdktfConfig;
  } catch (error) {
    throw new Error(`cdktf.json is not JSON. ${(error as Error).message}`);
  }
}

async function synthesize(config: CdktfConfig, output: string): Promise<void> {
  const env = { CDKTF_OUTDIR: output, CDKTF_CONTEXT_JSON: JSON.stringify(config.context ?? {}) };
  const { status } = await runProcess('sh', ['-c', config.app], { env, echo: true });
  if (status !== 0) throw new Error(`the app (${config.app}) failed.`);
}

/** Reads the stacks from cdktf's manifest, since `stacks/` also keeps the folders of earlier synths. */
function stacksIn(output: string): string[] {
  const { stacks = {} } = JSON.parse(readText(join(output, 'manifest.json')) ?? '{}') as { stacks?: object };
  return Object.keys(stacks).filter((name) => isOurStack(join(output, 'stacks', name)));
}

function isOurStack(folder: string): boolean {
  return existsSync(join(folder, 'cdk.tf.json')) && existsSync(join(folder, BUNDLE_FOLDER));
}
