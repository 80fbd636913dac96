import { programsIn, type Triggers } from '../../constructs/internal';
import { mapConcurrently } from '../hosts/concurrency';
import { asRootOn } from '../stack/deployed-stack';
import { runProcess } from '../stack/process';
import { deployedHost } from '../stack/state';
import type { HostPlan } from './read';

/** The keys of a manifest that are not triggers. */
const NO_TRIGGER = /^(script\/|checksum\/|(scope|host|format)$)/;

/** The triggers of each host's last good deploy, by the address of its visit. They are empty where it has had none. */
export async function manifestsOn(hosts: readonly HostPlan[]): Promise<Map<string, Triggers>> {
  return new Map(await mapConcurrently(hosts, async (host) => [host.address, await manifestOn(host)] as const));
}

async function manifestOn({ name, role, connection }: HostPlan): Promise<Triggers> {
  const script = `cat /var/lib/astro-cluster/scopes/${connection.ASTRO_CLUSTER_SCOPE}/current 2>/dev/null || true`;
  const { args, env } = asRootOn(deployedHost(name, role, connection, {}), script);
  const { status, stdout, stderr } = await runProcess('bash', args, { env });
  if (status !== 0) throw new Error(stderr.trim().replace(/^ERROR /, ''));
  const entries = [...stdout.matchAll(/([^\0]*)\0([^\0]*)\0/g)].map(([, key = '', text = '']) => [key, text] as const);
  const programs = programsIn(entries.flatMap(([key, text]) => (key.startsWith('part/') ? text : [])).join(''));
  return Object.fromEntries(entries.filter(([key]) => !NO_TRIGGER.test(key) && !programs.has(key)));
}
