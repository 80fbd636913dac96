import { type ProcessOptions, type ProcessResult, runProcess } from './process';

/** Runs Terraform, or whatever `TERRAFORM_BINARY_NAME` names, as cdktf does. */
export function terraform(
  folder: string,
  args: readonly string[],
  options: ProcessOptions = {},
): Promise<ProcessResult> {
  const env = { CHECKPOINT_DISABLE: '1', TF_IN_AUTOMATION: '1', ...options.env };
  return runProcess(process.env.TERRAFORM_BINARY_NAME || 'terraform', args, { ...options, cwd: folder, env });
}

/** Returns standard output, or throws with Terraform's own message. */
export async function terraformOrThrow(folder: string, args: readonly string[]): Promise<string> {
  const { status, stdout, stderr } = await terraform(folder, args);
  if (status !== 0) throw new Error(`terraform ${args[0]} failed in ${folder}:\n${stderr.trim()}`);
  return stdout;
}
