import type { Construct } from 'constructs';
import { TerraformResource } from '../core/cdktf';
import { isToken } from '../core/tokens';
import { nameFromIds } from '../core/names';
import { connectionOf, machineOf } from './connection';
import type { HostFacts } from './host-props';
import type { Plan } from './plan';
import { type Body, provisioner, quoted } from './provisioner';
import { type Role, ROLES } from './role';
import type { Visit } from './schedule';
import { type Locals, RULES_LOCAL, SKIPPED_LOCAL, type SkippingRules } from './skipping';
import { guardAddress, PREFIX, visitName } from './terraform-names';
import { literalMap } from './terraform-text';

export type ResourceType = 'terraform_data' | 'null_resource';

export const SKIPPED_HOSTS = `{ ASTRO_CLUSTER_SKIPPED = local.${SKIPPED_LOCAL} }`;

/** Triggers without this entry are of format 1, and their host may not know its owner yet. */
const OWNED = { owned: 'Only the state that deployed this host may change it.' };

/** For each resource type: the attribute whose change replaces it, and the one that only stores values. */
const ATTRIBUTES = {
  terraform_data: { triggers: 'triggers_replace', memory: 'input' },
  null_resource: { triggers: 'triggers', memory: 'triggers' },
} as const;

/** A resource whose body is known only at synth. cdktf's own DataResource runs `terraform version` for each instance. */
export class LateResource extends TerraformResource {
  constructor(
    scope: Construct,
    name: string,
    type: ResourceType,
    private readonly body: () => Body | undefined,
  ) {
    super(scope, name, { terraformResourceType: type });
    this.overrideLogicalId(PREFIX + name);
  }

  override toTerraform(): unknown {
    const body = this.body();
    if (!body) return {};
    const name = this.friendlyUniqueId;
    const { resource } = super.toTerraform() as { resource: Record<string, Record<string, Body>> };
    return {
      resource: {
        [this.terraformResourceType]: { [name]: { ...body, ...resource[this.terraformResourceType]?.[name] } },
      },
    };
  }
}

export function localsOf(plan: Plan, { forbidden, rivals }: SkippingRules): Locals {
  const locals: Body = { [SKIPPED_LOCAL]: '', [RULES_LOCAL]: { forbidden: literalMap(forbidden), rivals } };
  for (const { local, triggers } of plan.parts.values()) locals[`${PREFIX}part_${local}`] = literalMap(triggers);
  for (const visit of plan.visits.values()) {
    const { role, host, parts } = visit;
    locals[`${PREFIX}visit_${visitName(role, host.name)}`] = literalMap({
      ...OWNED,
      machine: machineOf(host),
      'cluster-address': host.clusterAddress,
      order: parts.map(({ name }) => `${name}\n`).join(''),
    });
  }
  for (const role of ROLES) {
    const scope = `${nameFromIds([plan.stackName])}.${role}`;
    const connections = hostsIn(plan, role).map((host) => [
      host.name,
      literalMap({ ...connectionOf(host), ASTRO_CLUSTER_SCOPE: scope }),
    ]);
    // cdktf drops an empty object.
    locals[`${PREFIX}hosts_${role}`] = connections.length > 0 ? Object.fromEntries(connections) : '${{}}';
  }
  return locals;
}

export function triggersExpression(plan: Plan, visit: Visit): string {
  const locals = [
    ...plan.renderedPartsOf(visit).map(({ local }) => `part_${local}`),
    `visit_${visitName(visit.role, visit.host.name)}`,
  ];
  return `merge(${locals.map((name) => `local.${PREFIX}${name}`).join(', ')})`;
}

/**
 * Replaced whenever what the host should have changes. Creating it runs the applier. Destroying it changes no host, but
 * takes its triggers out of the state, so the guard must have read them by then.
 */
export function visitBody(plan: Plan, type: ResourceType, visit: Visit): Body {
  const { role, host } = visit;
  const triggers = `self.${ATTRIBUTES[type].triggers}`;
  const entries = `{ for index, key in keys(${triggers}) : format("ASTRO_CLUSTER_ENTRY_%d", index) => format("%s\\n%s", key, ${triggers}[key]) }`;
  const after =
    visit.after.size === 0 ? ['origin'] : [...visit.after].map((other) => visitName(other.role, other.host.name));
  return {
    [ATTRIBUTES[type].triggers]: `\${${triggersExpression(plan, visit)}}`,
    depends_on: [...after.map((name) => `${type}.${PREFIX}${name}`), ...(role === 'web' ? afterRollout(plan) : [])],
    lifecycle: { create_before_destroy: canCreateFirst(plan) },
    provisioner: [
      provisioner('apply', `local.${PREFIX}hosts_${role}["${host.name}"]`, entries, SKIPPED_HOSTS),
      provisioner('verify'),
    ],
  };
}

/**
 * One instance for each host in the role, never replaced. It has the destroy provisioner, which Terraform runs for a
 * key that leaves a `for_each`, but not for a resource that leaves the code.
 *
 * A web node that leaves goes first, before its origins and its share stop admitting it. An origin or a storage host
 * goes last, after the web nodes have stopped using it.
 */
export function lifetimeBody(plan: Plan, type: ResourceType, role: Role): Body {
  const { memory } = ATTRIBUTES[type];
  const visits = [...plan.visits.values()];
  const names = hostsIn(plan, role).map(({ name }) => name);
  const ours = (name: string): string => `${type}.${PREFIX}${name}`;
  const dependencies = {
    storage: () => [guardAddress('guard')],
    origin: () => [ours('storage')],
    web: () => [
      ours('origin'),
      ...visits.flatMap((each) => (each.role === 'web' ? [] : ours(visitName(each.role, each.host.name)))),
    ],
  };
  return {
    for_each: `\${local.${PREFIX}hosts_${role}}`,
    [memory]: '${each.value}',
    depends_on: dependencies[role](),
    lifecycle: {
      create_before_destroy: role !== 'web' && canCreateFirst(plan),
      // A null_resource can store values only in its triggers. A change there would replace it, which runs `remove`.
      ...(memory === 'triggers' && { ignore_changes: ['triggers'] }),
    },
    provisioner: [
      provisioner(
        'remove',
        `self.${memory}`,
        `{ ASTRO_CLUSTER_MACHINES = ${quoted(machinesIn(plan, role))}, ASTRO_CLUSTER_HOSTS = "${names.join(' ')}" }`,
      ),
    ],
  };
}

export function afterRollout({ parties }: Plan): string[] {
  return parties.length > 0 ? [guardAddress('rollout')] : [];
}

/** Terraform spreads `create_before_destroy` to all dependencies, which must not include the user's own machines. */
export function canCreateFirst(plan: Plan): boolean {
  return !plan.dependsOnOthers;
}

/** A line of `NAME MACHINE` for each host, by which removal tells a host that was only renamed. */
function machinesIn(plan: Plan, role: Role): string {
  const lines = hostsIn(plan, role).map((host) => `${host.name} ${machineOf(host)}\n`);
  // A destroy provisioner may not refer to another resource.
  return lines.filter((line) => !isToken(line)).join('');
}

function hostsIn(plan: Plan, role: Role): HostFacts[] {
  return [...plan.visits.values()].filter((visit) => visit.role === role).map(({ host }) => host);
}
