import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { asRoot, runScript } from './root';
import { type Command, run } from './run';
import { waitFor } from './wait';

const LOG_TAIL_LINES = 15;
// Positions in /proc/PID/stat, counted from the field after the command's name.
const STATE = 0;
const START_TIME = 19;

/** A background process of root's, with all its descendants, that outlives the command that started it. */
export class Daemon {
  private readonly pidFile: string;
  private readonly logFile: string;

  constructor(private readonly directory: string) {
    this.pidFile = join(directory, 'pid');
    this.logFile = join(directory, 'log');
  }

  get running(): boolean {
    return this.livePid() !== undefined;
  }

  /** The end of its output, for error messages. */
  get lastWords(): string {
    return readIfPresent(this.logFile).trimEnd().split('\n').slice(-LOG_TAIL_LINES).join('\n');
  }

  async start(command: Command): Promise<void> {
    mkdirSync(this.directory, { recursive: true });
    rmSync(this.pidFile, { force: true });
    await runScript('detach.sh', this.pidFile, this.logFile, ...command);
    await waitFor(`a process to start; see ${this.logFile}`, 20, () => readIfPresent(this.pidFile) !== '');
  }

  async kill(): Promise<void> {
    const pid = this.livePid();
    if (pid === undefined) return;
    await run(asRoot(['kill', '-KILL', pid]));
    await waitFor(`process ${pid} to end`, 60, () => !this.running);
  }

  /** A pid may have been given out again, so it counts only with the start time and the boot that were recorded. */
  private livePid(): string | undefined {
    const [pid, startTime, bootId] = readIfPresent(this.pidFile).trim().split(' ');
    if (!pid || bootId !== readIfPresent('/proc/sys/kernel/random/boot_id').trim()) return undefined;
    const stat = readIfPresent(`/proc/${pid}/stat`);
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[START_TIME] === startTime && fields[STATE] !== 'Z' ? pid : undefined;
  }
}

function readIfPresent(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    // By the error, since the file may have appeared meanwhile. ESRCH is for a process that ends while it is read.
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return '';
    throw error;
  }
}
