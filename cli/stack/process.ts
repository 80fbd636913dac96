import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';

export interface ProcessOptions {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  /** Written to standard input, which is then closed. */
  readonly input?: string | Buffer;
  /** Open files that take the place of `input` and of the result's `stdout`, for what is too large to hold. */
  readonly inputFile?: number;
  readonly outputFile?: number;
  readonly timeoutMs?: number;
  /** Also copies the output to our standard error as it comes: both streams, or only `stderr`. */
  readonly echo?: boolean | 'stderr';
}

export interface ProcessResult {
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** As timeout(1) has it. */
export const TIMED_OUT = 124;
export const KILLED = 128;

/** Runs a program to its end. A status other than 0 is a result, not an error. */
export function runProcess(
  command: string,
  args: readonly string[],
  options: ProcessOptions = {},
): Promise<ProcessResult> {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, {
      cwd: options.cwd,
      env: { ...process.env, ...options.env },
      stdio: [options.inputFile ?? 'pipe', options.outputFile ?? 'pipe', 'pipe'],
    });
    const output = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream]?.setEncoding('utf8').on('data', (text: string) => {
        output[stream] += text;
        if (options.echo === true || options.echo === stream) process.stderr.write(text);
      });
    }
    const giveUp = (): void => {
      child.kill();
      // The program's own children may keep the pipes open.
      child.stdout?.destroy();
      child.stderr?.destroy();
      const stderr = `${output.stderr}no answer within ${(options.timeoutMs ?? 0) / 1000} s`;
      resolve({ ...output, status: TIMED_OUT, stderr });
    };
    const timer = options.timeoutMs === undefined ? undefined : setTimeout(giveUp, options.timeoutMs);
    child.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      clearTimeout(timer);
      // A missing working directory gives ENOENT too.
      const isMissing = code === 'ENOENT' && existsSync(options.cwd ?? '.');
      reject(new Error(`cannot run ${command}: ${isMissing ? 'it is not installed, or not on PATH.' : message}`));
    });
    child.on('close', (status) => {
      clearTimeout(timer);
      resolve({ ...output, status: status ?? KILLED });
    });
    // A child that exits without reading says why through its status.
    child.stdin?.on('error', () => undefined).end(options.input);
  });
}

/** Returns standard output, or throws with the program's own message. */
export async function outputOf(command: string, args: readonly string[], options?: ProcessOptions): Promise<string> {
  const { status, stdout, stderr } = await runProcess(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args[0]} failed:\n${stderr.trim()}`);
  return stdout;
}
