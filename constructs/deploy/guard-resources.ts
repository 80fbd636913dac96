// The resources that stand for the stack as a whole. workstation/guard.sh has what they do.
import { dependencyAddress } from '../core/cdktf';
import type { Plan } from './plan';
import { type Body, provisioner, quoted } from './provisioner';
import { afterRollout, type ResourceType, SKIPPED_HOSTS, triggersExpression } from './resources';
import { ROLES } from './role';
import { type GuardName, guardAddress, PREFIX, visitName } from './terraform-names';
import { literal } from './terraform-text';

const HOSTS = ROLES.map((role) => `local.${PREFIX}hosts_${role}`);

export const GUARD_BODIES: Readonly<Record<GuardName, (plan: Plan, type: ResourceType) => Body | undefined>> = {
  /** Hosts store this resource's id, to know which state owns them. */
  owner: () => ({}),
  guard: guardBody,
  rollout: rolloutBody,
  ledger: ledgerBody,
  confirm: (plan, type) => ({
    triggers_replace: `\${${guardAddress('guard')}.id}`,
    depends_on: [
      guardAddress('ledger'),
      ...afterRollout(plan),
      ...[...plan.visits.keys()].map((name) => `${type}.${PREFIX}${name}`),
    ],
    provisioner: [provisioner('confirm', SKIPPED_HOSTS, '{ ASTRO_CLUSTER_DEPLOY = self.triggers_replace }')],
  }),
};

/** Any change replaces the guard, so its id names the deploy. Our other resources depend on it. */
function guardBody(plan: Plan): Body {
  const visits = [...plan.visits].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, visit]) => visit);
  const digests = [...HOSTS, ...visits.map((visit) => triggersExpression(plan, visit))].map(
    (map) => `sha256(jsonencode(${map}))`,
  );
  const wanted =
    `{ for index, host in concat(${HOSTS.map((hosts) => `values(${hosts})`).join(', ')}) : ` +
    'format("ASTRO_CLUSTER_WANTED_%d", index) => join("", [for name, value in host : format("%s=%s\\n", name, value)]) }';
  const luaHosts = visits.filter(({ parts }) => parts.some(({ software }) => software?.includes('nginx-lua')));
  return {
    triggers_replace: `\${sha256(join("", [${digests.join(', ')}]))}`,
    depends_on: [...new Set(visits.flatMap(({ host }) => host.props.dependsOn ?? []))].map(dependencyAddress),
    ...(plan.dependsOnOthers && { lifecycle: { precondition: [addressesAreSound()] } }),
    provisioner: [
      provisioner(
        'guard',
        wanted,
        SKIPPED_HOSTS,
        `{ ASTRO_CLUSTER_LUA_HOSTS = ${quoted(luaHosts.map(({ host }) => host.name).join(' '))} }`,
        `{ ASTRO_CLUSTER_OWNER = ${guardAddress('owner')}.id, ASTRO_CLUSTER_DEPLOY = self.id }`,
      ),
    ],
  };
}

/**
 * The last deploy, and where each site's data is. It is updated in place once the origins have changed, so a deploy
 * that fails leaves it as it was. A null_resource could not do that.
 */
function ledgerBody(plan: Plan, type: ResourceType): Body {
  const sites = plan.sites.map(({ part, hosts: [host], folder, id }) => [
    part,
    { id: literal(id), folder, host: `\${local.${PREFIX}hosts_origin["${host}"]}` },
  ]);
  return {
    input: { deploy: `\${${guardAddress('guard')}.id}`, sites: Object.fromEntries(sites) as Body },
    depends_on: originVisits(plan, type),
    provisioner: [provisioner('verify')],
  };
}

/** Puts a release live on all replicas of a pool together, after the origins' visits and before the web nodes'. */
function rolloutBody(plan: Plan, type: ResourceType): Body | undefined {
  if (plan.parties.length === 0) return undefined;
  return {
    triggers_replace: originVisits(plan, type).map((address) => `\${${address}.id}`),
    provisioner: [provisioner('rollout', SKIPPED_HOSTS)],
  };
}

function originVisits(plan: Plan, type: ResourceType): string[] {
  return [...plan.visits.values()].flatMap(({ role, host }) =>
    role === 'origin' ? `${type}.${PREFIX}${visitName(role, host.name)}` : [],
  );
}

/** Synth cannot check a token, and addresses go into access rules. */
function addressesAreSound(): Body {
  const unsound = `[for name, host in merge(${HOSTS.join(', ')}) : name if !can(regex("^[0-9A-Za-z_.:-]+$", host.ASTRO_CLUSTER_ADDRESS))]`;
  return {
    condition: `\${length(${unsound}) == 0}`,
    error_message: `The address of \${join(", ", ${unsound})} came out empty or malformed. Check its token.`,
  };
}
