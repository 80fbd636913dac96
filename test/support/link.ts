import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { linkScript } from '../../constructs/link/part';

/** The options with which a client or a server of Node's presents the key of a link's folder. */
export function keyIn(folder: string) {
  const [key, cert] = ['key', 'certificate'].map((name) => readFileSync(`${folder}/${name}.pem`));
  return { key, cert, rejectUnauthorized: false };
}

/** One that is made as a host's is, and that nobody trusts. */
export function strangersKey() {
  const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  execFileSync('bash', ['-ec', 'source "$0"; make_key "$1"', linkScript('link-files.sh'), folder]);
  const key = keyIn(folder);
  rmSync(folder, { recursive: true });
  return key;
}

export const NO_KEY = { key: undefined, cert: undefined };
