import { join } from 'node:path';
import { Driver } from '../../deploy/driver';

export const backupScript = (name: string): string => join(__dirname, 'host', name);

/** The folder and the unit of the named origin's backups. The scripts in host/ use the same names. */
export const backupFolder = (name: string): string => `/etc/astro-cluster/backups/${name}`;
export const backupUnit = (name: string): string => `astro-backup-${name}`;

export const BACKUP = new Driver({
  script: backupScript('astro-backup.sh'),
  libraries: [backupScript('backup-repository.sh')],
  settings: { id: 'value', name: 'value', repository: 'value', interval: 'value' },
  change: ({ id, repository }) => `schedules backups of ${id} to ${repository}, and makes that repository if it is new`,
  removal: ({ id, repository }) => `ends the scheduled backups of ${id}, and keeps its snapshots in ${repository}`,
});
