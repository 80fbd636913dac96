import { execFile } from 'node:child_process';
import { chmodSync, copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { FOLLOW_FILES, FOLLOW_SCRIPT, followVariables, paths, webScript } from '../../constructs/internal';
import type { LocalNode } from './local-node';

/** A preview has no visitors to slow down, so it copies fast. */
const REQUESTS_PER_SECOND = 2000;

/** Runs, once, the script with which a web node learns the current releases and copies them. Returns what it says. */
export async function followReleases(node: LocalNode, signal?: AbortSignal): Promise<string> {
  const folder = join(node.folder, 'follow');
  const [program, variables] = [join(folder, FOLLOW_SCRIPT), join(folder, 'releases.env')];
  mkdirSync(folder, { recursive: true });
  for (const name of FOLLOW_FILES) copyFileSync(webScript(name), join(folder, name));
  writeFileSync(variables, followVariables(node.model, REQUESTS_PER_SECOND));
  for (const path of [folder, variables, ...FOLLOW_FILES.map((name) => join(folder, name))]) chmodSync(path, 0o755);
  const { stdout, stderr } = await promisify(execFile)('bash', [program], { signal, cwd: folder, ...node.workerIds });
  return stdout + stderr;
}

export function hasWholeReleases({ model }: LocalNode): boolean {
  const { origins } = paths.releases(model.layout);
  return (
    existsSync(origins) && readdirSync(origins).some((name) => existsSync(join(origins, name, 'release', 'whole')))
  );
}
