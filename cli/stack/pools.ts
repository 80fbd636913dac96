// The origins that have several hosts. constructs/deploy/workstation/pools.sh leads their steps, for us as for a deploy.
import { join } from 'node:path';
import { partNamesIn, type Party, partyLine, WORKSTATION_SCRIPTS } from '../../constructs/internal';
import type { DeployedStack } from './deployed-stack';
import { type ProcessResult, runProcess } from './process';
import type { DeployedHost } from './state';
import { skippedAmong, stackEnvironment } from './visit';

export interface DeployedParty extends Party {
  readonly part: string;
  readonly host: DeployedHost;
}

export function partiesOf(hosts: readonly DeployedHost[]): DeployedParty[] {
  return hosts.flatMap((host) =>
    partNamesIn(host.triggers).flatMap((part) => {
      const [, pool, kind, id = '', script = ''] =
        /^party (\S+) (\S+) (\S+) (\S+)$/m.exec(host.triggers[`part/${part}`] ?? '') ?? [];
      return pool ? { pool, kind: kind as Party['kind'], id, script, part, host } : [];
    }),
  );
}

/** Runs one step on a replica, or on a member of a session store. */
export function tell(stack: DeployedStack, { host, script }: DeployedParty, step: string): Promise<ProcessResult> {
  return stack.run(host, 'HOST_NAME=$1 exec bash "$2" "$3"', { args: [host.name, script, step], timeoutMs: 120_000 });
}

/** Brings the replicas and the members that a repair has set up into line with the others. */
export function rollOutPools(stack: DeployedStack): Promise<ProcessResult> {
  const lines = partiesOf(stack.hosts).map((party) => `${party.host.name} ${partyLine(party)} ${party.part}`);
  return runProcess('bash', [join(WORKSTATION_SCRIPTS, 'guard.sh')], {
    cwd: stack.folder,
    echo: true,
    env: {
      ...stackEnvironment(),
      ...skippedAmong(stack.hosts),
      ASTRO_CLUSTER_REPAIRING: 'yes',
      ASTRO_CLUSTER_PARTIES: lines.join('\n'),
      ASTRO_CLUSTER_ACTION: 'rollout',
    },
  });
}
