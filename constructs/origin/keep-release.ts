// A synth can leave an origin's build out, as it must while the build's CMS is down. The host then keeps its release.
import { spawnSync } from 'node:child_process';
import type { Problems } from '../core/problems';

export const KEEP_VARIABLE = 'ASTRO_CLUSTER_KEEP_RELEASES';
export const KEEP_ALL = 'all';

let cdktfCommand: string | undefined;

export function keepsRelease(origin: string): boolean {
  return isNamed(origin) || (cdktfCommand ??= findCdktfCommand()) === 'destroy';
}

export function keepAdvice(origin: string): string {
  return `The build reads from the network. To deploy all else while that fails, set ${KEEP_VARIABLE}=${origin}.`;
}

/** The variable is set for the whole app, so `origins` gives those of every stack. */
export function checkKeptReleases(problems: Problems, origin: string, origins: () => readonly string[]): void {
  for (const name of namesToKeep().filter((each) => each !== KEEP_ALL && !origins().includes(each)))
    problems.add(KEEP_VARIABLE, name, 'is no AstroOrigin', `Use ${KEEP_ALL}, or some of: ${origins().join(', ')}.`);
  if (isNamed(origin)) {
    const later = 'Changes to its project, variables and secrets wait for the next plain deploy.';
    problems.warn(KEEP_VARIABLE, namesToKeep().join(), `leaves ${origin} on its live release`, later);
  }
}

function namesToKeep(): string[] {
  return (process.env[KEEP_VARIABLE] ?? '').split(',').flatMap((name) => name.trim() || []);
}

function isNamed(origin: string): boolean {
  return namesToKeep().some((name) => name === origin || name === KEEP_ALL);
}

/** cdktf does not tell an app what it is run for, so this looks at the processes above. */
function findCdktfCommand(): string {
  if (!process.env.CDKTF_OUTDIR) return '';
  for (let pid = String(process.ppid); Number(pid) > 1;) {
    const { stdout } = spawnSync('ps', ['-ww', '-o', 'ppid=', '-o', 'args=', '-p', pid], { encoding: 'utf8' });
    const [, parent = '', args = ''] = /^\s*(\d+) (.*)/.exec(stdout ?? '') ?? [];
    const [, command] = /^\S*node .*?\/cdkt[fn](?:\.js)? (\S+)/.exec(args) ?? [];
    if (command) return command;
    pid = parent;
  }
  return '';
}
