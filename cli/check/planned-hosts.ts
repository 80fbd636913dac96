import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { partNamesIn, PREFIX, ROLES, type Triggers, visitName } from '../../constructs/internal';
import { terraformOrThrow } from '../stack/terraform';
import type { VisitedHost } from '../stack/visit';

export interface PlannedHost extends VisitedHost {
  /** What is unknown until Terraform makes another resource: the host's address, or the settings of these parts. */
  readonly unknown: 'address' | readonly string[];
}

type Attribute = 'input' | 'triggers' | 'triggers_replace';

interface Change {
  readonly name: string;
  readonly index?: string;
  readonly change: {
    readonly after: Partial<Record<Attribute, Triggers | null>> | null;
    readonly after_unknown: Partial<Record<Attribute, boolean | Record<string, boolean>>>;
  };
}

interface Configuration {
  readonly resource?: Readonly<Record<string, object>>;
  readonly data?: object;
  readonly module?: object;
  readonly terraform?: object;
}

/** What a deploy of the synthesized folder would send to each host. Terraform resolves the tokens, and writes no state. */
export async function plannedHosts(folder: string, scratch: string): Promise<PlannedHost[]> {
  const where = withoutBackend(folder, scratch) ?? folder;
  const plan = join(scratch, 'check.tfplan');
  const quietly = ['-input=false', '-no-color'];
  await terraformOrThrow(where, ['init', ...quietly]);
  await terraformOrThrow(where, ['plan', ...quietly, '-refresh=false', '-lock=false', `-out=${plan}`]);
  const shown = JSON.parse(await terraformOrThrow(where, ['show', '-json', plan])) as { resource_changes?: Change[] };
  const kept = (shown.resource_changes ?? []).filter(({ change }) => change.after);
  const byName = new Map(kept.map((each) => [each.name, each]));

  return ROLES.flatMap((role) =>
    kept
      .filter(({ name }) => name === PREFIX + role)
      .map((lifetime): PlannedHost => {
        const name = lifetime.index ?? '';
        const connection = mapOf(lifetime, 'input');
        const { triggers, unknown } = knownParts(mapOf(byName.get(PREFIX + visitName(role, name)), 'triggers_replace'));
        const isReachable = connection.unknownKeys.length === 0 && 'ASTRO_CLUSTER_HOST' in connection.known;
        return { name, role, connection: connection.known, triggers, unknown: isReachable ? unknown : 'address' };
      }),
  );
}

/** A stack of nothing but our resources can be planned without its state, and so without the backend's credentials. */
function withoutBackend(folder: string, scratch: string): string | undefined {
  const { resource, data, module, terraform, ...rest } = JSON.parse(
    readFileSync(join(folder, 'cdk.tf.json'), 'utf8'),
  ) as Configuration;
  const names = Object.values(resource ?? {}).flatMap((ofOneType) => Object.keys(ofOneType));
  if (data || module || 'variable' in rest || names.some((name) => !name.startsWith(PREFIX))) return undefined;
  const stateless = { ...terraform, backend: undefined, cloud: undefined };
  writeFileSync(join(scratch, 'cdk.tf.json'), JSON.stringify({ ...rest, resource, terraform: stateless }));
  return scratch;
}

interface PartlyKnown {
  readonly known: Triggers;
  readonly unknownKeys: readonly string[];
}

/** A null_resource has `triggers` in place of both attributes of terraform_data. */
function mapOf(resource: Change | undefined, attribute: Attribute): PartlyKnown {
  const { after, after_unknown: unknown } = resource?.change ?? {};
  const flags = Object.entries(unknown?.[attribute] ?? unknown?.triggers ?? {});
  return {
    known: after?.[attribute] ?? after?.triggers ?? {},
    unknownKeys: flags.flatMap(([key, isUnknown]) => (isUnknown ? key : [])),
  };
}

/** Leaves out the parts whose settings are unknown. No check reads a file's text, so an unknown one is left empty. */
function knownParts({ known, unknownKeys }: PartlyKnown): { triggers: Triggers; unknown: string[] } {
  const parts = partNamesIn(known);
  const unknown = parts.filter((part) => unknownKeys.includes(`part/${part}`));
  const order = parts.flatMap((part) => (unknown.includes(part) ? [] : `${part}\n`)).join('');
  const blanks = unknownKeys.filter((key) => key.startsWith('/')).map((path): [string, string] => [path, '']);
  const ofKnownParts = ([key]: [string, string]): boolean =>
    !key.startsWith('/') || parts.some((part) => known[`part/${part}`]?.includes(` ${key}\n`));
  const entries = [...Object.entries(known), ...blanks].filter(ofKnownParts);
  return { triggers: { ...Object.fromEntries(entries), order }, unknown };
}
