import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';

/** Leaves room for our names within the 103 bytes that a socket's path may have on every system. */
const MAX_TEMP_PATH = 55;

export function temporaryFolder(): string {
  return mkdtempSync(`${tmpdir().length > MAX_TEMP_PATH ? '/tmp' : tmpdir()}/astro-cluster-`);
}
