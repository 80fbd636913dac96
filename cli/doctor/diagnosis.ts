import { type AstroOrigin, originsOf } from '../stack/inventory';
import type { Target } from '../hosts/operation';
import type { Progress } from '../terminal/progress';
import type { Session } from '../hosts/session';
import { readCacheStatus } from '../status/publishing';
import { type Cause, causesOf, isOfState, noRelease, readCause, rollbackNote } from '../hosts/readings/causes';
import { type Machine, machinesOf } from '../hosts/readings/machines';
import { poolStatuses, readStores, type ReplicaConditions, type StoreView } from '../hosts/readings/pools';
import { isRunning, readOrigin, readServices } from '../hosts/readings/readings';
import { backupFindings } from './backups';
import { type Clock, readClock, skewedClocks } from './clocks';
import { clusterFindings } from './cluster';
import { type Finding, REPAIR } from './finding';
import { examineNode, type NodeExamination } from './node';
import { poolFindings } from './pools';

export interface Diagnosis {
  readonly healthy: boolean;
  readonly problems: readonly Finding[];
  readonly notes: readonly Finding[];
}

interface Examination {
  readonly cause?: Cause;
  readonly clock: Clock;
  readonly findings: readonly Finding[];
  readonly nodes: readonly NodeExamination[];
  readonly unreleased?: readonly AstroOrigin[];
  readonly stores?: readonly StoreView[];
  readonly conditions?: readonly (ReplicaConditions | undefined)[];
}

export async function diagnose(target: Target, progress: Progress): Promise<Diagnosis> {
  const machines = machinesOf(target);
  const waiting = new Set(machines.map(({ name }) => name));
  const { results, errors } = await target.fleet.visit(machines, (session, machine) =>
    examine(session, target, machine).finally(() => {
      waiting.delete(machine.name);
      if (waiting.size > 0) progress(`Examining ${[...waiting].slice(0, 5).join(', ')}`);
    }),
  );
  const examinations = [...results.values()];
  const nodes = examinations.flatMap((each) => each.nodes);

  const findings = [
    ...errors.map(({ host, error }) => ({
      host,
      code: 'unreachable',
      cause: `It could not be examined: ${error}.`,
      remedy: 'See that it is up, and that SSH lets you in. For a slow host, raise --timeout.',
    })),
    ...machines
      .filter(({ behind }) => behind)
      .map(({ name }) => ({
        host: name,
        code: 'behind',
        cause: 'The last deploy skipped it, so it is behind.',
        remedy: 'Once it is up, deploy without ASTRO_CLUSTER_SKIP_HOSTS.',
      })),
    ...examinations.flatMap((each) => each.findings),
    ...target.clusters.flatMap((cluster) =>
      clusterFindings(
        cluster,
        nodes.filter((node) => node.cluster === cluster),
        examinations.flatMap(({ unreleased = [] }) => unreleased),
      ),
    ),
    ...poolStatuses(
      originsOf(target.hosts),
      examinations.flatMap(({ conditions = [] }) => conditions),
      examinations.flatMap(({ stores = [] }) => stores),
    ).flatMap(poolFindings),
    ...skewedClocks(examinations.map(({ clock }) => clock)),
  ];
  const causes = causesOf(target, machines, new Map([...results].map(([machine, { cause }]) => [machine, cause])));
  const unexplained = findings.filter(
    (finding) => ![...results].some(([machine, { cause }]) => explains(cause, machine, finding)),
  );
  const shown = [...causes, ...(causes.some(isOfState) ? [] : unexplained)];
  // Every node reports the same faults for an origin's pages, so drop the duplicates.
  const distinct = [...new Map<string, Finding>(shown.map((each) => [`${each.host} ${each.cause}`, each])).values()];
  const where = (wanted: boolean): Finding[] =>
    distinct.flatMap(({ isNote = false, ...rest }) => (isNote === wanted ? rest : []));
  return { healthy: where(false).length === 0, problems: where(false), notes: where(true) };
}

/** Whether the finding is a symptom of the machine's cause. */
function explains(cause: Cause | undefined, { name, roles }: Machine, { host, code }: Finding): boolean {
  const isOfShare =
    cause === 'host-blank' && roles.includes('storage') && /^(share-|not-sharing|no-store|logged-errors)/.test(code);
  return cause !== undefined && (host === name || isOfShare) && code !== 'rolled-back';
}

async function examine(session: Session, target: Target, machine: Machine): Promise<Examination> {
  const clock = await readClock(session, machine.name);
  const cause = await readCause(session, target, machine);
  if (cause !== undefined && cause !== 'deploy-unfinished') return { cause, clock, findings: [], nodes: [] };

  const services = await readServices(session, machine.units);
  const rollbacks: Finding[] = [];
  const unreleased: AstroOrigin[] = [];
  for (const origin of machine.origins) {
    const { services: own, release = '', rolledBackFrom } = await readOrigin(session, origin);
    services.push(...own);
    if (!release) unreleased.push(origin);
    if (rolledBackFrom) rollbacks.push(rollbackNote(machine.name, origin.id, rolledBackFrom, release));
  }
  const findings = services
    .filter((service) => !isRunning(service))
    .map(({ unit, state }) => ({
      host: machine.name,
      code: 'service-down',
      cause: `${unit} is ${state}.`,
      remedy: `See journalctl -u ${unit}. Start it, or run: ${REPAIR}`,
    }));

  const nodes: NodeExamination[] = [];
  for (const { cluster, node } of machine.nodes) nodes.push(await examineNode(session, cluster, node));
  const backups = await backupFindings(session, machine.name, target.hosts);
  const stores = await readStores(session, machine.origins);
  const caches = await Promise.all(machine.nodes.map(({ cluster }) => readCacheStatus(session, cluster)));
  const conditions = caches.map(({ replicas }) => replicas);
  const all = [...findings, ...unreleased.map(({ host, id }) => noRelease(host, id)), ...rollbacks, ...backups];
  return { cause, clock, findings: all, nodes, unreleased, stores, conditions };
}
