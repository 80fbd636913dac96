import { BACKUP, backupUnit, ORIGIN_PATHS, ORIGINS_FOLDER } from '../../constructs/internal';
import type { Session } from '../hosts/session';
import type { DeployedHost } from '../stack/state';
import { span } from '../terminal/text';
import { readNumber } from '../hosts/readings/readings';
import { type Fault, type Finding, REPAIR } from './finding';

/** One for each origin on that host that has scheduled backups. */
export async function backupFindings(
  session: Session,
  host: string,
  hosts: readonly DeployedHost[],
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const backup of hosts.flatMap(({ name, parts }) => (name === host ? BACKUP.among(parts) : []))) {
    const path = `${ORIGINS_FOLDER}/${backup.name}${ORIGIN_PATHS.backup}`;
    const read = async (...call: string[]): Promise<string> => {
      const { status, text } = await session.call(call);
      return status === 0 ? text.trim() : '';
    };
    const record = await read('cat', path);
    const log = (await read('tail', '-n', '8', `${path}.log`)).split('\n').filter(Boolean);
    const isScheduled = (await read('systemctl', 'is-active', `${backupUnit(backup.name)}.timer`)) !== '';
    const now = (await readNumber(session, 'date', '+%s')) ?? 0;
    findings.push({ host, ...judgeBackups(backup.id, { record, log, isScheduled, now }) });
  }
  return findings;
}

interface Reading {
  /** As backup-repository.sh writes it. */
  readonly record: string;
  readonly log: readonly string[];
  readonly isScheduled: boolean;

  /** By the host's clock, in seconds. */
  readonly now: number;
}

function judgeBackups(id: string, { record, log, isScheduled, now }: Reading): Fault {
  const [lastGood, overdueAt, outcome] = record.split(' ');
  const age = Number(lastGood)
    ? `The last good backup of ${id} was ${span(now - Number(lastGood))} ago.`
    : `This host has taken no backup of ${id} yet.`;
  const backUp = `astro-cluster backup ${id} --to-repository`;
  if (!isScheduled)
    return { code: 'backup-stopped', cause: `${age} Its schedule is stopped.`, remedy: `Run: ${REPAIR}` };
  if (outcome === 'waiting') {
    return {
      code: 'backup-waiting',
      cause: `${age} Its latest snapshot is of other data than this host has, so the schedule waits.`,
      remedy:
        `Run: astro-cluster restore ${id} --snapshot latest. ` +
        `If this host has the right data, run: astro-cluster backup ${id} --start-over`,
    };
  }
  if (outcome === 'failed' || outcome === 'unpruned') {
    const remedy = `Mend that, and run: ${backUp}`;
    return { code: 'backup-failed', cause: `${age} The last run failed.`, evidence: log, remedy };
  }
  if (!(now <= Number(overdueAt))) {
    return { code: 'backup-overdue', cause: `${age} The next is overdue.`, remedy: `To see why, run: ${backUp}` };
  }
  return { code: 'backup-age', cause: age, remedy: `To take one now, run: ${backUp}`, isNote: true };
}
