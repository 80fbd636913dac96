import {
  type GuardName,
  isBehind,
  partNamesIn,
  PREFIX,
  type Role,
  ROLES,
  settingsIn,
  sortHosts,
  type StoredPart,
  type Triggers,
  visitName,
} from '../../constructs/internal';

/** A host in one of its roles, as Terraform's state has it. */
export interface DeployedHost {
  readonly name: string;
  readonly role: Role;
  readonly clusterAddress: string;
  readonly connection: Readonly<Record<string, string>>;
  /** Empty where no deploy has got as far as this host. */
  readonly triggers: Triggers;
  /** Whether the last deploy succeeded here. If not, `triggers` may be what it tried, and not what the host has. */
  readonly settled: boolean;
  /** Whether the last deploy skipped it. `triggers` is then what it should have. */
  readonly behind: boolean;
  readonly parts: readonly StoredPart[];
}

/** What hosts judge a state by, as workstation/state.tf reads it. */
export interface StateRecord {
  readonly owner: string;
  readonly deploy: string;

  /** Whether a deploy has passed its guard, and has not come to its end. */
  readonly isUnfinished: boolean;
}

interface Instance {
  readonly index_key?: string;
  readonly status?: string;
  readonly deposed?: string;
  readonly attributes: {
    readonly id: string;
    readonly triggers?: Triggers;
    readonly triggers_replace?: { readonly value: Triggers } | null;
    readonly input?: { readonly value: Triggers } | null;
  };
}

interface State {
  readonly resources?: readonly { readonly name: string; readonly instances: readonly Instance[] }[];
}

/** Reads the output of `terraform state pull`. Hosts come in the order of a deploy. */
export function hostsInState(json: string): DeployedHost[] {
  const instances = instancesIn(json);
  return ROLES.flatMap((role) =>
    sortHosts((instances.get(PREFIX + role) ?? []).map((it) => ({ name: it.index_key ?? '', lifetime: it }))).map(
      ({ name, lifetime }) => {
        const visits = instances.get(PREFIX + visitName(role, name)) ?? [];
        const good = lastGood(visits.map((each) => ({ ...each, tainted: each.status === 'tainted' })));
        const visit = good ?? visits[0];
        return { ...deployedHost(name, role, mapOf(lifetime), visit ? mapOf(visit) : {}), settled: good !== undefined };
      },
    ),
  );
}

export function recordInState(json: string): StateRecord {
  const instances = instancesIn(json);
  const good = (name: GuardName): Instance['attributes'] | undefined =>
    instances.get(PREFIX + name)?.find(({ status, deposed }) => !status && !deposed)?.attributes;
  return {
    owner: good('owner')?.id ?? '',
    deploy: good('ledger')?.input?.value.deploy ?? good('guard')?.id ?? '',
    isUnfinished: good('guard') !== undefined && good('confirm') === undefined,
  };
}

function instancesIn(json: string): Map<string, readonly Instance[]> {
  const { resources = [] } = JSON.parse(json.trim() || '{}') as State;
  return new Map(resources.map((resource) => [resource.name, resource.instances]));
}

export function deployedHost(name: string, role: Role, connection: Triggers, triggers: Triggers): DeployedHost {
  const clusterAddress = connection.ASTRO_CLUSTER_ADDRESS ?? '';
  const behind = isBehind(triggers);
  return { name, role, clusterAddress, connection, triggers, settled: true, behind, parts: partsIn(triggers) };
}

/**
 * The resource instance that describes what the host has. A failed deploy leaves deposed instances: on the hosts that
 * it finished they are outdated, and on the one where it failed they are what the host went back to.
 */
export function lastGood<T extends { tainted?: boolean; deposed?: string }>(instances: readonly T[]): T | undefined {
  const good = instances.filter(({ tainted }) => !tainted);
  return good.find(({ deposed }) => !deposed) ?? good.at(-1);
}

function mapOf({ attributes }: Instance): Triggers {
  return attributes.triggers ?? attributes.triggers_replace?.value ?? attributes.input?.value ?? {};
}

export function partsIn(triggers: Triggers): StoredPart[] {
  return partNamesIn(triggers).map((name) => {
    const spec = triggers[`part/${name}`] ?? '';
    return { name, driver: /^driver (.*)$/m.exec(spec)?.[1] ?? '', settings: settingsIn(spec) };
  });
}
