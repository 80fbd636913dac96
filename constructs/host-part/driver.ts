import { join } from 'node:path';
import { Driver } from '../deploy/driver';

const naming = (verb: string, units: readonly string[]): string[] =>
  units.length > 0 ? [`${verb} ${units.join(', ')}`] : [];

export const HOST_PART = new Driver({
  script: join(__dirname, 'host', 'host-part.sh'),
  settings: { paths: 'list', units: 'list?', reloadUnits: 'list?', check: 'list?', probe: 'list?' },
  change: ({ units, reloadUnits }) => [...naming('restarts', units), ...naming('reloads', reloadUnits)].join(' and '),
  removal: ({ units }) => naming('stops what it started of', units).join(),
});
