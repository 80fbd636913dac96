import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';

export interface DaemonOptions {
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;

  /** What `sandbox` has returned. */
  readonly within?: readonly string[];
  readonly onOutput: (text: string) => void;
}

/** One of an origin's programs, which runs until it is stopped. */
export class Daemon {
  /** Settles when it has ended, and all its output is read. */
  readonly ended: Promise<unknown>;
  private readonly child: ChildProcess;

  /** The process to signal. bubblewrap forwards no signals, so under it this is the child that it reports. */
  private readonly pid: Promise<number | undefined>;
  private hasEnded = false;

  constructor(command: readonly string[], { cwd, env, within, onOutput }: DaemonOptions) {
    const [program = '', ...args] = within ? [...within, '--info-fd', '3', ...command] : command;
    this.child = spawn(program, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe', within ? 'pipe' : 'ignore'] });
    for (const stream of [this.child.stdout, this.child.stderr]) stream?.setEncoding('utf8').on('data', onOutput);
    this.ended = once(this.child, 'close')
      .catch(() => undefined)
      .then(() => (this.hasEnded = true));
    this.pid = within
      ? text(this.child.stdio[3] as Readable).then((info) => Number(/"child-pid": *(\d+)/.exec(info)?.[1]))
      : Promise.resolve(this.child.pid);
  }

  get hasExited(): boolean {
    return this.child.exitCode !== null || this.child.signalCode !== null;
  }

  /** Lets it finish the responses that it has begun. */
  async stop(): Promise<void> {
    const pid = await this.pid;
    try {
      if (pid && !this.hasEnded) process.kill(pid, 'SIGTERM');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
    await this.ended;
  }
}
