import type { Construct } from 'constructs';
import { dependencyAddress, isToken, TerraformResource } from '../core/cdktf';
import { nameFromIds } from '../core/names';
import { BUNDLE_FOLDER } from './bundle';
import { connectionOf, machineOf } from './connection';
import type { HostFacts } from './host-props';
import type { Plan } from './plan';
import { type Role, ROLES } from './role';
import type { Visit } from './schedule';
import { type Locals, RULES_LOCAL, SKIPPED_LOCAL, type SkippingRules } from './skipping';
import { PREFIX, visitName } from './terraform-names';
import { literal, literalMap } from './terraform-text';

export type ResourceType = 'terraform_data' | 'null_resource';
type Body = Record<string, unknown>;

/** Where each type keeps what replaces it, and what is only remembered. */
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

/** Replaced whenever what the host should have changes. Creating it runs the applier; destroying it does nothing. */
export function visitBody(plan: Plan, type: ResourceType, visit: Visit): Body {
  const { role, host } = visit;
  const triggers = `self.${ATTRIBUTES[type].triggers}`;
  const locals = [
    ...plan.renderedPartsOf(visit).map(({ local }) => `part_${local}`),
    `visit_${visitName(role, host.name)}`,
  ];
  const entries = `{ for index, key in keys(${triggers}) : format("ASTRO_CLUSTER_ENTRY_%d", index) => format("%s\\n%s", key, ${triggers}[key]) }`;
  const skipped = `{ ASTRO_CLUSTER_SKIPPED = local.${SKIPPED_LOCAL} }`;
  const comesFirst = visit.after.size === 0;
  const after = comesFirst ? ['origin'] : [...visit.after].map((other) => visitName(other.role, other.host.name));
  return {
    [ATTRIBUTES[type].triggers]: `\${merge(${locals.map((name) => `local.${PREFIX}${name}`).join(', ')})}`,
    depends_on: after.map((name) => `${type}.${PREFIX}${name}`),
    lifecycle: {
      create_before_destroy: canCreateFirst(plan),
      ...(comesFirst && plan.dependsOnOthers && { precondition: [addressesAreSound()] }),
    },
    provisioner: provisioner('apply', `local.${PREFIX}hosts_${role}["${host.name}"]`, entries, skipped),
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
  const ours = (name: string): string => `${type}.${PREFIX}${name}`;
  const dependencies = {
    storage: () => [...new Set(visits.flatMap(({ host }) => host.props.dependsOn ?? []))].map(dependencyAddress),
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
      // A null_resource has only triggers to remember in, and replacing it would strip the host.
      ...(memory === 'triggers' && { ignore_changes: ['triggers'] }),
    },
    provisioner: provisioner(
      'remove',
      `self.${memory}`,
      `{ ASTRO_CLUSTER_MACHINES = ${quoted(machinesIn(plan, role))} }`,
    ),
  };
}

/** Terraform forces this setting on all dependencies, and that must not happen to the user's own machines. */
function canCreateFirst(plan: Plan): boolean {
  return !plan.dependsOnOthers;
}

/** Synth cannot check a token, and addresses go into access rules. */
function addressesAreSound(): Body {
  const hosts = `merge(${ROLES.map((role) => `local.${PREFIX}hosts_${role}`).join(', ')})`;
  const unsound = `[for name, host in ${hosts} : name if !can(regex("^[0-9A-Za-z_.:-]+$", host.ASTRO_CLUSTER_ADDRESS))]`;
  return {
    condition: `\${length(${unsound}) == 0}`,
    error_message: `The address of \${join(", ", ${unsound})} came out empty or malformed. Check its token.`,
  };
}

/** A line of `NAME MACHINE` for each host, by which removal tells a host that was only renamed. */
function machinesIn(plan: Plan, role: Role): string {
  const lines = hostsIn(plan, role).map((host) => `${host.name} ${machineOf(host)}\n`);
  // A destroy provisioner may not refer to another resource.
  return lines.filter((line) => !isToken(line)).join('');
}

function provisioner(action: 'apply' | 'remove', ...environment: string[]): Body[] {
  // A destroy provisioner may not refer to a local, so the folder is written out.
  const own = `{ ASTRO_CLUSTER_ACTION = "${action}", ASTRO_CLUSTER_SYNTH_DIR = ${quoted(process.cwd())} }`;
  return [
    {
      'local-exec': {
        ...(action === 'remove' && { when: 'destroy' }),
        interpreter: ['bash'],
        command: `\${path.module}/${BUNDLE_FOLDER}/workstation/visit.sh`,
        environment: `\${merge(${[...environment, own].join(', ')})}`,
      },
    },
  ];
}

function quoted(text: string): string {
  return literal(JSON.stringify(text));
}

function hostsIn(plan: Plan, role: Role): HostFacts[] {
  return [...plan.visits.values()].filter((visit) => visit.role === role).map(({ host }) => host);
}
