// How a deploy ends.
import { type Cluster, clustersOf, type Site } from '../stack/inventory';
import { errorLines, errorsIn } from '../stack/script-errors';
import { urlOf } from '../stack/sites';
import { deployedHost } from '../stack/state';
import { CATCH_UP, columns, indent, nameList } from '../terminal/text';
import type { HostPlan } from '../plan/read';
import type { Turn } from './rollout';

export function describeSuccess(hosts: readonly HostPlan[]): string[] {
  const kept = hosts.filter(({ action }) => action !== 'remove');
  const clusters = clustersOf(
    kept.map(({ name, role, connection, after }) => deployedHost(name, role, connection, after)),
  );
  const sites = clusters.flatMap((cluster) =>
    cluster.sites.map((site) => [site.name, homeOf(cluster, site), `on ${placesOf(cluster)}`]),
  );
  const behind = new Set(hosts.flatMap(({ name, action }) => (action === 'skip' ? name : [])));
  return [...indent(columns(sites)), ...[...behind].map((name) => `${name} is behind: ${CATCH_UP}`)];
}

function homeOf({ nodes }: Cluster, site: Site): string {
  const url = urlOf(site, '');
  // Without a certificate, HTTPS ends at a proxy, whose port we do not know.
  const name = url.startsWith('http:') ? 'httpPort' : site.certificate && 'httpsPort';
  const port = (name && nodes[0]?.front[name]) ?? '';
  return ['', '80', '443'].includes(port) ? `${url}/` : `${url}:${port}/`;
}

function placesOf({ floatingAddresses, nodes }: Cluster): string {
  return floatingAddresses.join(', ') || nameList(nodes.map(({ name }) => name));
}

/** `diagnostics` is Terraform's error text. `refusal` is the message of the guard, if that stopped the deploy. */
export function describeFailure(
  hosts: readonly HostPlan[],
  turns: readonly Turn[],
  diagnostics: string,
  refusal: readonly string[] = [],
): string[] {
  const explained = turns.filter(({ isDone, errors }) => !isDone && errors.length > 0);
  // Terraform repeats all that a provisioner printed.
  const isRepeat = (text: string): boolean =>
    text.startsWith('Error: local-exec') &&
    ((refusal.length > 0 && text.includes('/guard.sh')) ||
      explained.some(({ host, role }) => new RegExp(`_${role}(_${host},|\\["${host}"\\])`).test(text)));
  const others = diagnostics.split(/^(?=Error: )/m).filter((text) => text.trim() && !isRepeat(text));

  const wasInterrupted = diagnostics.includes('Error: execution halted');
  const byState = new Map<string, Set<string>>();
  for (const host of hosts.filter(({ action }) => action !== 'none')) {
    const state = stateOf(
      host,
      turns.find((turn) => turn.host === host.name && turn.role === host.role),
      wasInterrupted,
    );
    const hasOtherRoles = hosts.some((other) => other.name === host.name && other !== host);
    byState.set(
      state,
      (byState.get(state) ?? new Set()).add(hasOtherRoles ? `${host.name} (${host.role})` : host.name),
    );
  }
  return [
    ...others.flatMap((text) => [...text.trim().split('\n'), '']),
    ...(refusal.length > 0 ? [...refusal, ''] : []),
    ...explained.flatMap(({ host, errors }) => {
      const [cause, ...rest] = errorsIn(errors.join('\n')).flatMap(errorLines);
      return [`The deploy failed on ${host}: ${cause}`, ...rest, ''];
    }),
    ...(byState.size > 0 ? ['The hosts now:'] : []),
    ...indent(columns([...byState].map(([state, names]) => [nameList([...names]), state]))),
    `Next: ${nextStep(explained)}`,
  ];
}

function stateOf({ action }: HostPlan, turn: Turn | undefined, wasInterrupted: boolean): string {
  if (action === 'skip') return 'skipped, and behind';
  if (!turn) return 'unchanged: the deploy did not get there';
  if (turn.isDone) return action === 'remove' ? 'removed' : 'has the change';
  const { events, errors } = turn;
  if (events.has('hidden')) return 'see its error above: a sensitive value hides its steps';
  if (events.has('undo-failed')) return 'PARTLY CHANGED: undoing the change failed too';
  if (events.has('restored')) return 'put back as it was';
  if (events.has('discarded')) return 'as it was';
  if (wasInterrupted || events.has('lost') || (errors.length === 0 && !isUnreachable(turn))) {
    return 'cut off: it finishes or undoes the change by itself';
  }
  if (!events.has('changing')) return 'unchanged';
  return action === 'remove' ? 'PARTLY REMOVED' : 'has the change, but its last steps failed';
}

function isUnreachable({ events }: Turn): boolean {
  return events.has('unreachable') && !events.has('reached');
}

function nextStep(failed: readonly Turn[]): string {
  const way = failed.find(isUnreachable)?.events.get('unreachable');
  const again = 'plan and deploy again, which goes on from here';
  return way ? `bring that host up, or set ${way}. Then ${again}.` : `mend the cause, then ${again}.`;
}
