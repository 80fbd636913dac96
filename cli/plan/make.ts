import { terraformBinary } from '../stack/terraform';
import { initialize, runOnState } from '../stack/terraform-run';
import { type Plan, readPlan } from './read';

export interface MadePlan {
  readonly plan: Plan;
  /** What Terraform printed. */
  readonly fullText: string;
}

/** Plans into `file`. Most folders need no `terraform init`, so that waits until Terraform asks for it. */
export async function makePlan(
  folder: string,
  file: string,
  lockTimeout: string,
  args: readonly string[] = [],
): Promise<MadePlan> {
  const onLine = (line: string): void => void (line.startsWith('Acquiring state lock') && console.error(line));
  const run = { action: 'plan', args: [`-out=${file}`, ...args], lockTimeout, onLine } as const;
  let result = await runOnState(folder, run);
  if (result.status !== 0 && /\binit\b/.test(result.stderr)) {
    await initialize(folder, lockTimeout);
    result = await runOnState(folder, run);
  }
  if (result.status !== 0) throw new Error(`${terraformBinary()} plan failed:\n${result.stderr.trim()}`);
  return { plan: await readPlan(folder, file), fullText: result.stdout };
}
