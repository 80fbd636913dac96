import { execFile } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { envFile } from '../../constructs/web/parts/env-file';
import { script } from '../../constructs/web/parts/names';
import { warmingVariables } from '../../constructs/web/parts/warming';
import type { LocalNode } from './local-node';
import type { LocalOrigin } from './local-origin';

/** There are no visitors to spare. */
const REQUESTS_PER_SECOND = 2000;

/** Runs the script that a web node runs after a release, for each of these hosts. */
export async function warmRelease(
  node: LocalNode,
  origin: LocalOrigin,
  hosts: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  if (!process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, 'curl')))) {
    throw new Error('curl is not installed. Install it, as with `apt-get install curl`.');
  }
  const folder = join(node.folder, 'warm');
  const { address, port } = origin.endpoint;
  const sites = hosts.map((host) => `${host} http://${address}:${port} ${host} http`);
  mkdirSync(folder);
  copyFileSync(script('warm-release.sh'), join(folder, 'warm-release.sh'));
  writeFileSync(join(folder, 'warm.env'), envFile(warmingVariables(node.layout, folder, REQUESTS_PER_SECOND, sites)));

  const count = readFileSync(join(origin.release, 'build', 'urls'), 'utf8').split('\n').length - 1;
  console.error(`Warming the cache with ${count} URLs`);
  const { stdout } = await promisify(execFile)('bash', [join(folder, 'warm-release.sh')], { signal });
  if (!hosts.every((host) => existsSync(join(folder, host))))
    throw new Error(`the cache could not be warmed.\n${stdout}`);
}
