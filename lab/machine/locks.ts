import { join } from 'node:path';
import { paths } from '../inventory';
import { withFileLock } from '../support/lock';

/**
 * Keeps other processes off one part of the lab. Whoever needs several takes a host's lock before the others.
 * The files lie outside the run state, so that `down` cannot remove a lock that is held.
 */
export function withLock<T>(part: string, work: () => Promise<T>): Promise<T> {
  return withFileLock(join(paths.home, 'locks', part), work);
}
