import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { outputOf, runProcess } from '../stack/process';

/** Terraform's own plan, within the stack's folder. */
export const PLAN_FILE = 'plan.tfplan';
const FACTS_FILE = 'plan.json';
const FORMAT = 1;

export interface PlanFacts {
  readonly stack: string;
  /** The git tree that was checked out, if any. */
  readonly tree?: string;
}

/** Packs a planned stack's folder. `.terraform` stays behind, since it may hold the backend's credentials. */
export async function savePlan(folder: string, facts: PlanFacts, file: string): Promise<void> {
  writeFileSync(join(folder, FACTS_FILE), JSON.stringify({ format: FORMAT, ...facts }));
  await outputOf('tar', ['-czf', resolve(file), '--exclude=./.terraform', '-C', folder, '.']);
}

/** Unpacks into an empty folder. */
export async function openPlan(file: string, folder: string): Promise<PlanFacts> {
  if (!existsSync(file)) throw new Error(`there is no file ${file}.`);
  const { status, stderr } = await runProcess('tar', ['-xzf', resolve(file), '--no-same-owner', '-C', folder]);
  if (status !== 0 || ![FACTS_FILE, PLAN_FILE].every((name) => existsSync(join(folder, name)))) {
    throw new Error(`${file} is not a whole saved plan. Make one with astro-cluster plan.\n${stderr}`.trim());
  }
  const { format, ...facts } = JSON.parse(readFileSync(join(folder, FACTS_FILE), 'utf8')) as PlanFacts & {
    format: unknown;
  };
  if (format !== FORMAT) throw new Error(`${file} is from another release of cdktf-astro-cluster. Plan again.`);
  return facts;
}

/** Unlike a commit's id, a tree's is the same after a merge, a squash or a rebase that brought in nothing else. */
export function checkedOutTree(): Promise<string | undefined> {
  return outputOf('git', ['rev-parse', '--verify', 'HEAD^{tree}']).then(
    (tree) => tree.trim(),
    () => undefined,
  );
}
