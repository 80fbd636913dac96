import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { HostFile, Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { originScript } from '../driver';
import type { Layout } from '../layout';
import { BACKUP, backupFolder, backupScript, backupUnit } from './driver';
import { type BackupProps, DEFAULTS } from './props';

export function backupParts({ id, name, account }: Layout, props: BackupProps | undefined): Part[] {
  if (!props) return [];
  const { repository, interval = DEFAULTS.interval } = props;
  const folder = backupFolder(name);
  const scripts = [
    originScript('astro-releases.sh'),
    ...['data-archive.sh', 'backup-repository.sh', 'run-backup.sh'].map(backupScript),
  ];
  // The values below are numbers and names from `nameFromIds`, so none needs shell quoting.
  const keep = keepFlags(props).join(' ');
  const variables = `NAME=${name}\nACCOUNT=${account}\nINTERVAL_SECONDS=${interval.seconds}\nKEEP=(${keep})\n`;
  return [
    {
      name: backupUnit(name),
      software: ['restic', 'ca-certificates', ...(props.sshKey ? ['openssh-client'] : [])],
      files: [
        ...scripts.map((path) => ({ path: `${folder}/${basename(path)}`, content: readFileSync(path, 'utf8') })),
        { path: `${folder}/backup.env`, content: variables },
        ...accessFiles(folder, props),
        ...unitFiles(name),
      ].sort((a, b) => (a.path < b.path ? -1 : 1)),
      ...BACKUP.with({ id, name, repository, interval: interval.seconds }),
    },
  ];
}

function keepFlags(props: BackupProps): string[] {
  const { keepDaily = DEFAULTS.keepDaily, keepWeekly = DEFAULTS.keepWeekly } = props;
  const { keepMonthly = DEFAULTS.keepMonthly, prune = true } = props;
  // `within` also keeps the backup that follows a restore from replacing the others of that day.
  const policy = { within: '2d', daily: keepDaily, weekly: keepWeekly, monthly: keepMonthly };
  return prune ? Object.entries(policy).map(([kind, amount]) => `--keep-${kind}=${amount}`) : [];
}

function accessFiles(folder: string, props: BackupProps): HostFile[] {
  const { repository, password, environment = {}, secrets = {}, sshKey, sshHostKey } = props;
  const variable = (name: string): string => `${folder}/environment/${name}`;
  return [
    { path: `${folder}/repository`, content: repository },
    { path: `${folder}/password`, content: '', secret: password.as('line') },
    ...Object.entries(environment).map(([name, content]) => ({ path: variable(name), content })),
    ...Object.entries(secrets).map(([name, secret]) => ({
      path: variable(name),
      content: '',
      secret: secret.as('line'),
    })),
    ...(sshKey
      ? [
          { path: `${folder}/ssh/key`, content: '', secret: sshKey },
          { path: `${folder}/ssh/known_hosts`, content: `pinned ${sshHostKey?.trim()}\n` },
          { path: `${folder}/ssh/ssh`, content: readFileSync(backupScript('backup-ssh.sh'), 'utf8'), mode: '0755' },
        ]
      : []),
  ];
}

/** The timer only has the script look whether a backup is due, so one that was missed or failed is soon made up for. */
function unitFiles(name: string): HostFile[] {
  const Unit = { Description: `Backup of the Astro origin ${name}` };
  const service = unitFile({
    Unit: { ...Unit, Wants: 'network-online.target', After: 'network-online.target' },
    Service: {
      Type: 'oneshot',
      ExecStart: `/bin/bash ${backupFolder(name)}/run-backup.sh if-due`,
      TimeoutStartSec: '1d',
      // Visitors come first.
      Nice: '10',
      // Keeps each look's start and end out of the journal.
      LogLevelMax: 'notice',
      SyslogLevel: 'warning',
    },
  });
  const timer = unitFile({
    Unit,
    Timer: { OnActiveSec: '5min', OnUnitInactiveSec: '5min' },
    Install: { WantedBy: 'timers.target' },
  });
  const path = `/etc/systemd/system/${backupUnit(name)}`;
  return [
    { path: `${path}.service`, content: service },
    { path: `${path}.timer`, content: timer },
  ];
}
