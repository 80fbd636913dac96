import { spawn } from 'node:child_process';
import { KILLED, type ProcessResult, runProcess } from '../../cli/stack/process';

export interface RunOptions {
  /** Written to standard input, which is then closed. */
  readonly input?: string | Buffer;
  /** Milliseconds after which the command is ended, and its status is 124. @default - no limit */
  readonly timeout?: number;
}

export type RunResult = ProcessResult;

export type Command = readonly [program: string, ...args: string[]];

export function run([program, ...args]: Command, { input, timeout }: RunOptions = {}): Promise<RunResult> {
  return runProcess(program, args, { input, timeoutMs: timeout });
}

/** Runs a program that must succeed. */
export async function runOrThrow(command: Command): Promise<void> {
  const { status, stdout, stderr } = await run(command);
  if (status !== 0) throw new Error(`${command.join(' ')} exited with ${status}:\n${stdout}${stderr}`.trimEnd());
}

/** Runs a program on our own standard streams, and returns its status. */
export function runAttached([program, ...args]: Command): Promise<number> {
  return new Promise((resolve, reject) => {
    spawn(program, args, { stdio: 'inherit' })
      .on('error', reject)
      .on('exit', (status) => resolve(status ?? KILLED));
  });
}
