import { type Role, ROLES } from '../../constructs/remote/part';
import { partNamesIn, settingsIn, type Triggers } from '../../constructs/remote/part-triggers';
import { PREFIX } from '../../constructs/remote/resources';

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
  readonly parts: readonly DeployedPart[];
}

export interface DeployedPart {
  readonly name: string;
  /** The file name of its driver, which tells what kind of part it is. */
  readonly driver: string;
  /** Each setting as a list, which has one entry for a plain value. */
  readonly settings: Readonly<Record<string, readonly string[]>>;
}

interface Instance {
  readonly index_key?: string;
  readonly status?: string;
  readonly deposed?: string;
  readonly attributes: {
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
  const { resources = [] } = JSON.parse(json.trim() || '{}') as State;
  const instances = new Map(resources.map((resource) => [resource.name, resource.instances]));
  return ROLES.flatMap((role) =>
    (instances.get(PREFIX + role) ?? []).map((lifetime) => {
      const name = lifetime.index_key ?? '';
      const visits = instances.get(`${PREFIX}${role}_${name}`) ?? [];
      // After a failed replacement, the deposed instance is what the host went back to.
      const visit = visits.findLast((each) => each.status !== 'tainted') ?? visits[0];
      const triggers = visit ? mapOf(visit) : {};
      const connection = mapOf(lifetime);
      const settled = visit !== undefined && visit.status !== 'tainted';
      const clusterAddress = connection.ASTRO_CLUSTER_ADDRESS ?? '';
      return { name, role, clusterAddress, connection, triggers, settled, parts: partsIn(triggers) };
    }),
  );
}

function mapOf({ attributes }: Instance): Triggers {
  return attributes.triggers ?? attributes.triggers_replace?.value ?? attributes.input?.value ?? {};
}

function partsIn(triggers: Triggers): DeployedPart[] {
  return partNamesIn(triggers).map((name) => {
    const spec = triggers[`part/${name}`] ?? '';
    return { name, driver: /^driver (.*)$/m.exec(spec)?.[1] ?? '', settings: settingsIn(spec) };
  });
}
