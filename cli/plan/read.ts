// What a plan means for each host, read from `terraform show -json`.
import type { Pages } from '../../builder';
import {
  GUARD_NAMES,
  guardAddress,
  isBehind,
  PAGES,
  PREFIX,
  type Role,
  ROLES,
  type Triggers,
  visitName,
} from '../../constructs/internal';
import { lastGood } from '../stack/state';
import { terraformOrThrow } from '../stack/terraform';

/**
 * `finish` is for a host on which the last deploy failed, `catch up` for one that it skipped, and `rebuild` for one that
 * has been wiped.
 */
export type HostAction = 'none' | 'add' | 'change' | 'finish' | 'catch up' | 'rebuild' | 'adopt' | 'skip' | 'remove';

export interface HostPlan {
  readonly name: string;
  readonly role: Role;
  readonly action: HostAction;
  /** The Terraform address of the resource whose creation deploys to the host. */
  readonly address: string;
  /** Empty where the state does not know what the host has. */
  readonly before: Triggers;
  readonly after: Triggers;
  readonly connectionBefore: Triggers;
  readonly connection: Triggers;
}

/** The pages of an origin whose build changes: those in the state, and the new ones. */
export interface PagePlan {
  readonly origin: string;
  readonly before: Pages;
  readonly after: Pages;
}

export interface Plan {
  readonly pages?: readonly PagePlan[];
  /** In the order of the roles. */
  readonly hosts: readonly HostPlan[];
  /** What the hosts or the ledger add to the plan, such as data that moves. */
  readonly remarks?: readonly string[];
  /** Of our own resources. */
  readonly addresses: ReadonlySet<string>;
  /** Whether anything else changes, such as the user's own resources or outputs. */
  readonly changesOthers: boolean;
  readonly changesAnything: boolean;
  readonly shown: ShownPlan;
}

type Attributes<T> = Partial<Record<'input' | 'triggers' | 'triggers_replace', T | null>>;
type Marks = Attributes<boolean | Readonly<Record<string, boolean>>>;

export interface ResourceChange {
  readonly address: string;
  readonly previous_address?: string;
  readonly index?: string;
  readonly deposed?: string;
  readonly change: {
    readonly actions: readonly string[];
    readonly after: Attributes<Triggers> | null;
    readonly after_unknown?: Marks;
    readonly after_sensitive?: Marks;
    readonly importing?: object;
  };
}

interface PriorInstance {
  readonly address: string;
  readonly tainted?: boolean;
  readonly deposed_key?: string;
  readonly values: Attributes<Triggers>;
  readonly sensitive_values?: Marks;
}

export interface ShownPlan {
  readonly variables?: Readonly<Record<string, { readonly value: unknown }>>;
  readonly resource_changes?: readonly ResourceChange[];
  readonly resource_drift?: readonly ResourceChange[];
  readonly output_changes?: Readonly<Record<string, { readonly actions: readonly string[] }>>;
  readonly prior_state?: { readonly values?: { readonly root_module: { resources?: readonly PriorInstance[] } } };
}

export const UNKNOWN = '(known after apply)';
export const SENSITIVE = '(sensitive value)';

export async function readPlan(folder: string, file: string): Promise<Plan> {
  return planFrom(JSON.parse(await terraformOrThrow(folder, ['show', '-json', file])) as ShownPlan);
}

function planFrom(shown: ShownPlan): Plan {
  const all = shown.resource_changes ?? [];
  const changes = new Map(all.flatMap((each) => (each.deposed ? [] : [[each.address, each]])));
  const prior = shown.prior_state?.values?.root_module.resources ?? [];
  const addresses = new Set<string>(GUARD_NAMES.map(guardAddress));

  const hosts = ROLES.flatMap((role) =>
    [...changes.values()].flatMap((lifetime): HostPlan[] => {
      const type = new RegExp(`^(terraform_data|null_resource)\\.${PREFIX}${role}\\[`).exec(lifetime.address)?.[1];
      if (type === undefined) return [];
      const visit = `${type}.${PREFIX}${visitName(role, lifetime.index ?? '')}`;
      addresses.add(lifetime.address).add(visit);
      const priorAt = (address: string): PriorInstance[] => prior.filter((each) => each.address === address);
      return [
        {
          ...hostPlan(role, lifetime, changes.get(visit), priorAt(lifetime.address)[0], priorAt(visit)),
          address: visit,
        },
      ];
    }),
  );

  const records = [...changes.values()].filter(({ address }) => address.startsWith(`terraform_data.${PREFIX}${PAGES}`));
  for (const { address } of records) addresses.add(address);

  const outputsChange = Object.values(shown.output_changes ?? {}).some(({ actions }) => actions[0] !== 'no-op');
  const others = [...all, ...(shown.resource_drift ?? [])].filter(({ address }) => !addresses.has(address));
  return {
    hosts,
    pages: records.flatMap((record) => pagePlan(record, prior)),
    addresses,
    changesOthers: outputsChange || others.some(isChange),
    changesAnything: outputsChange || all.some(isChange),
    shown,
  };
}

/** See constructs/deploy/page-record.ts. There is none for a first build, or for one with too many pages. */
function pagePlan(record: ResourceChange, prior: readonly PriorInstance[]): PagePlan[] {
  const known = prior.find(({ address, deposed_key: deposed }) => address === record.address && !deposed);
  const [before, after] = mapsOf(known, record, 'triggers_replace');
  if (!before.build || !after.build || before.build === after.build) return [];
  const pagesOf = (all: Triggers): Pages =>
    Object.fromEntries(Object.entries(all).filter(([key]) => key.startsWith('/')));
  return [{ origin: after.origin ?? '', before: pagesOf(before), after: pagesOf(after) }];
}

export function isChange({ change, previous_address }: ResourceChange): boolean {
  return change.actions[0] !== 'no-op' || change.importing !== undefined || previous_address !== undefined;
}

function hostPlan(
  role: Role,
  lifetime: ResourceChange,
  visit: ResourceChange | undefined,
  priorLifetime: PriorInstance | undefined,
  priorVisits: readonly PriorInstance[],
): Omit<HostPlan, 'address'> {
  const isLeaving = lifetime.change.actions.includes('delete');
  const good = lastGood(priorVisits.map((each) => ({ ...each, deposed: each.deposed_key })));
  // What a failed deploy meant to put there is the best guess at what a removal will find.
  const [before, after] = mapsOf(good ?? (isLeaving ? priorVisits[0] : undefined), visit, 'triggers_replace');
  const [connectionBefore, connection] = mapsOf(priorLifetime, lifetime, 'input');

  const actionOf = (): HostAction => {
    if (isLeaving) return 'remove';
    if (isBehind(after)) return 'skip';
    if (!priorLifetime) return 'add';
    if (isBehind(before)) return 'catch up';
    if (!good || good.deposed) return 'finish';
    return visit && isChange(visit) ? 'change' : 'none';
  };
  return { name: lifetime.index ?? '', role, action: actionOf(), before, after, connectionBefore, connection };
}

/** An attribute before and after. Unlike Terraform's text, its JSON has sensitive values in the clear. */
function mapsOf(
  prior: PriorInstance | undefined,
  planned: ResourceChange | undefined,
  attribute: 'input' | 'triggers_replace',
): [Triggers, Triggers] {
  // A null_resource has `triggers` in place of both attributes of terraform_data.
  const pick = <T>(all: Attributes<T> | null | undefined): T | undefined =>
    all?.[attribute] ?? all?.triggers ?? undefined;
  const [before, after] = [{ ...pick(prior?.values) }, { ...pick(planned?.change.after) }];
  const marked = (marks: Marks | undefined): string[] => {
    const flags = pick(marks) ?? {};
    return flags === true
      ? Object.keys({ ...before, ...after })
      : Object.entries(flags).flatMap(([key, is]) => (is ? key : []));
  };

  for (const key of marked(planned?.change.after_unknown)) after[key] = UNKNOWN;
  for (const key of new Set([...marked(prior?.sensitive_values), ...marked(planned?.change.after_sensitive)])) {
    if (key in before) before[key] = before[key] === after[key] ? SENSITIVE : '(another sensitive value)';
    if (key in after) after[key] = SENSITIVE;
  }
  return [before, after];
}
