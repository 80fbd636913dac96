import { spawn } from 'node:child_process';

export interface RunOptions {
  /** Written to standard input, which is then closed. */
  readonly input?: string | Buffer;
  /** Milliseconds after which the command is ended, and its status is 124. @default - no limit */
  readonly timeout?: number;
}

export interface RunResult {
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

export type Command = readonly [program: string, ...args: string[]];

/** As timeout(1) reports it. */
export const TIMED_OUT = 124;
const KILLED = 128;

/** Runs a program to its end. A status other than 0 is a result, not an error. */
export function run([program, ...args]: Command, options: RunOptions = {}): Promise<RunResult> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args);
    let stdout = '';
    let stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
    // A program need not read its input.
    child.stdin.on('error', () => undefined).end(options.input);

    const giveUp = (): void => {
      child.kill();
      // Another process, such as an SSH master, may hold the other ends for much longer.
      child.stdout.destroy();
      child.stderr.destroy();
      resolve({ status: TIMED_OUT, stdout, stderr: `${stderr}Timed out after ${options.timeout} ms\n` });
    };
    const timer = options.timeout === undefined ? undefined : setTimeout(giveUp, options.timeout);
    child.on('error', reject).on('close', (status) => {
      clearTimeout(timer);
      resolve({ status: status ?? KILLED, stdout, stderr });
    });
  });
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
