import { join } from 'node:path';
import { Driver } from '../deploy/driver';

export function networkScript(name: string): string {
  return join(__dirname, 'host', name);
}

export const NETWORK = new Driver({
  script: networkScript('network.sh'),
  libraries: ['connections.sh', 'flows.sh', 'ufw.sh'].map(networkScript),
  settings: { inbound: 'list', outbound: 'list', rulesFile: 'value?' },
  change: ({ rulesFile }) => rulesFile && 'updates our rules in ufw',
  removal: ({ rulesFile }) => rulesFile && 'closes our rules in ufw',
});
