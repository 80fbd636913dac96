// Asks beforehand what a deploy's guard would find. constructs/deploy/workstation/guard.sh does the work for both.
import { join } from 'node:path';
import { WORKSTATION_SCRIPTS } from '../../constructs/internal';
import { type ProcessResult, runProcess } from './process';
import { foldErrors } from './script-errors';
import { skippedAmong, stackEnvironment, type VisitedHost } from './visit';

export interface Foresight {
  /** What the machines that answered say of each role, by `machine role`. */
  readonly progress: ReadonlyMap<string, 'blank' | 'unfinished' | 'deployed'>;

  /** The names of the hosts that did not answer. */
  readonly silent: readonly string[];

  /** The names of the hosts that lack another host's key, as when they were down while it was rebuilt. */
  readonly lackingKeys: readonly string[];

  /** A sentence for each site whose data is not yet where the app wants it. */
  readonly moves: readonly string[];
}

export interface ForeseeOptions {
  /** The app's hosts. Without them, the guard only asks the state's hosts which state owns them. */
  readonly wanted?: readonly VisitedHost[];
  readonly offline?: boolean;
  readonly env?: Readonly<Record<string, string>>;
}

export function runGuard(folder: string, { wanted, offline, env }: ForeseeOptions): Promise<ProcessResult> {
  const connections = (wanted ?? []).map(({ connection }, index): [string, string] => [
    `ASTRO_CLUSTER_WANTED_${index}`,
    Object.entries(connection)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  ]);
  return runProcess('bash', [join(WORKSTATION_SCRIPTS, 'guard.sh')], {
    cwd: folder,
    env: {
      ...stackEnvironment(),
      ...skippedAmong(wanted ?? []),
      ...Object.fromEntries(connections),
      ...(offline && { ASTRO_CLUSTER_OFFLINE: 'yes' }),
      ...env,
      ASTRO_CLUSTER_ACTION: wanted ? 'foresee' : 'survey',
    },
  });
}

/** Throws what the guard would refuse. */
export async function foresee(folder: string, options: ForeseeOptions = {}): Promise<Foresight> {
  const { status, stdout, stderr } = await runGuard(folder, options);
  if (status !== 0) {
    throw new Error(foldErrors(stderr).replace(/^ERROR:? /, '') || `the guard ended with status ${status}.`);
  }
  const rows = stdout.split('\n').map((line) => line.split('\t'));
  const fields = (kind: string): string[][] => rows.flatMap(([first, ...rest]) => (first === kind ? [rest] : []));
  return {
    progress: new Map(fields('role').map(([machine, role, progress]) => [`${machine} ${role}`, progress as 'blank'])),
    silent: fields('silent').flat(),
    lackingKeys: fields('outdated-keys').flat(),
    moves: fields('move').flat(),
  };
}
