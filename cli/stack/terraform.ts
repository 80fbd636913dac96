import { type Command, InvalidArgumentError } from 'commander';
import { Duration } from '../../constructs/internal';
import { type ProcessOptions, type ProcessResult, runProcess } from './process';

export const TERRAFORM_ENVIRONMENT = { CHECKPOINT_DISABLE: '1', TF_IN_AUTOMATION: '1' } as const;

/** Terraform, or whatever `TERRAFORM_BINARY_NAME` names, as cdktf has it. */
export function terraformBinary(): string {
  return process.env.TERRAFORM_BINARY_NAME || 'terraform';
}

export function terraform(
  folder: string,
  args: readonly string[],
  options: ProcessOptions = {},
): Promise<ProcessResult> {
  const env = { ...TERRAFORM_ENVIRONMENT, ...options.env };
  return runProcess(terraformBinary(), args, { ...options, cwd: folder, env });
}

/** Returns standard output, or throws with Terraform's own message. */
export async function terraformOrThrow(folder: string, args: readonly string[]): Promise<string> {
  const { status, stdout, stderr } = await terraform(folder, args);
  if (status !== 0) throw new Error(`${terraformBinary()} ${args[0]} failed in ${folder}:\n${stderr.trim()}`);
  return stdout;
}

export function withLockTimeout(command: Command): Command {
  return command.option('--lock-timeout <duration>', "how long to wait for the state's lock", parseTimeout, '10m');
}

function parseTimeout(text: string): string {
  const timeout = Duration.parse(text);
  if (timeout === undefined) throw new InvalidArgumentError('Use a whole number and a unit, such as 0s or 10m.');
  return `${timeout.seconds}s`;
}
