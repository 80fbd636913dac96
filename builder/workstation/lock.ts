import { readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { progress } from './commands';

const POLL_MS = 250;

/** Runs `work` once no other live process holds the lock. The lock is a link, whose target is its holder's id. */
export function withLock<T>(path: string, work: () => T): T {
  for (let waits = 0; !tryLock(path); waits++) {
    if (waits === 1) progress(`Waiting for another build, which holds ${path}`);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS);
  }
  try {
    return work();
  } finally {
    rmSync(path, { force: true });
  }
}

function tryLock(path: string): boolean {
  try {
    symlinkSync(String(process.pid), path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  try {
    const holder = Number(readlinkSync(path));
    // In a container, each run may have the same id.
    if (holder === process.pid || !isAlive(holder)) rmSync(path, { force: true });
  } catch {
    // It was released meanwhile.
  }
  return false;
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
