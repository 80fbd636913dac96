import { existsSync, lstatSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { progress } from './commands';

/** Where the two threads tell each other how far they are. */
const STATES = { waiting: 0, held: 1, lost: 2, released: 3 };
const SILENT_MS = 2000;
const RELEASE_MS = 10_000;

/** Runs `work` while no other process holds the lock on `path`. A thread keeps the lock fresh, since `work` blocks. */
export function withLock<T>(path: string, work: () => T): T {
  // An interrupted build of 0.2.0 has left a link here, which would never count as stale.
  if (lstatSync(`${path}.lock`, { throwIfNoEntry: false })?.isSymbolicLink()) rmSync(`${path}.lock`, { force: true });
  const state = new Int32Array(new SharedArrayBuffer(4));
  const holder = new Worker(join(__dirname, 'lock-holder.mjs'), { workerData: { path, state, STATES }, execArgv: [] });
  holder.unref();
  const check = (): void => {
    if (Atomics.load(state, 0) === STATES.held) return;
    throw new Error(`Could not hold the lock ${path}.lock. See that its disk has room, and run the command again.`);
  };
  if (Atomics.wait(state, 0, STATES.waiting, SILENT_MS) === 'timed-out' && existsSync(`${path}.lock`))
    progress(`Waiting for another build, which holds ${path}.lock`);
  Atomics.wait(state, 0, STATES.waiting);
  try {
    check();
    const result = work();
    check();
    return result;
  } finally {
    holder.postMessage('release');
    Atomics.wait(state, 0, STATES.held, RELEASE_MS);
  }
}
