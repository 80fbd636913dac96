import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readText } from '../../common/text-file';
import { BUNDLE_FOLDER, HOSTS_FILE, type Triggers } from '../../constructs/internal';
import { plannedHosts } from '../check/planned-hosts';
import { pullState } from '../stack/deployed-stack';
import { type DeployedHost, deployedHost, hostsInState } from '../stack/state';

/** The hosts of both the state and the app, since after a destroy only the app has any. */
export async function knownHosts(folder: string): Promise<DeployedHost[]> {
  const declared = JSON.parse(readText(join(folder, BUNDLE_FOLDER, HOSTS_FILE)) ?? '[]') as Triggers[];
  const connections = new Map<string, Triggers>();
  const add = (connection: Triggers): void => {
    if (connection.ASTRO_CLUSTER_SSH_ADDRESS) connections.set(connection.ASTRO_CLUSTER_HOST ?? '', connection);
  };
  const unknown = (): string[] =>
    declared.flatMap(({ ASTRO_CLUSTER_HOST: name = '' }) => (connections.has(name) ? [] : name));

  hostsInState(await pullState(folder)).forEach(({ connection }) => add(connection));
  declared.forEach(add);
  if (unknown().length > 0) {
    const scratch = mkdtempSync(join(tmpdir(), 'astro-cluster-data-'));
    const planned = await plannedHosts(folder, scratch).finally(() =>
      rmSync(scratch, { recursive: true, force: true }),
    );
    for (const host of planned) if (host.unknown !== 'address') add(host.connection);
  }
  for (const name of unknown()) console.error(`warning: ${name} is not asked. Give it an address that is no token.`);
  return [...connections].map(([name, connection]) => deployedHost(name, 'origin', connection, {}));
}
