import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { Duration } from '../../constructs/core/duration';
import { TERRAFORM_ENVIRONMENT, terraformBinary, terraformOrThrow } from '../cluster/terraform';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export function withLockTimeout(command: Command): Command {
  return command.option('--lock-timeout <duration>', "how long to wait for the state's lock", parseTimeout, '10m');
}

/** Plans or applies in a fresh folder, with Terraform's output as our own. */
export async function runOnState(
  folder: string,
  action: 'plan' | 'apply',
  args: readonly string[],
  lockTimeout: string,
): Promise<void> {
  const flags = ['-input=false', `-lock-timeout=${lockTimeout}`, ...(process.stdout.isTTY ? [] : ['-no-color'])];
  await terraformOrThrow(folder, ['init', ...flags]);

  // At one interrupt Terraform stores the state and unlocks it, but at a second it quits. So it hears only from us.
  const child = spawn(terraformBinary(), [action, ...flags, ...args], {
    cwd: folder,
    env: { ...process.env, ...TERRAFORM_ENVIRONMENT },
    stdio: ['ignore', 'inherit', 'inherit'],
    detached: true,
  });
  const interrupt = (): void => void (child.killed || child.kill('SIGINT'));
  for (const signal of SIGNALS) process.on(signal, interrupt);
  const [status] = (await once(child, 'exit')) as [number | null];
  for (const signal of SIGNALS) process.off(signal, interrupt);
  if (status !== 0) throw new Error(`${terraformBinary()} ${action} failed.`);
}

function parseTimeout(text: string): string {
  const timeout = Duration.parse(text);
  if (timeout === undefined) throw new InvalidArgumentError('Use a whole number and a unit, such as 0s or 10m.');
  return `${timeout.seconds}s`;
}
