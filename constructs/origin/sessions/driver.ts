import { join } from 'node:path';
import { Driver } from '../../deploy/driver';

export const sessionsScript = (name: string): string => join(__dirname, 'host', name);

export const SESSION_MEMBER = new Driver({
  script: sessionsScript('session-member.sh'),
  settings: { pool: 'value', unit: 'value', account: 'value', port: 'value', folder: 'value' },
  change: ({ pool }) => `keeps the sessions of ${pool}, as one of three`,
  removal: ({ pool }) => `leaves the session store of ${pool}`,
});
