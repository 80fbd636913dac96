// A skipped host's resource is replaced like any other, but with a mark among its triggers, and visit.sh then leaves the
// host alone. The next plain deploy takes the mark away, and so replaces the resource again.
import type { Triggers } from './part-triggers';
import { ROLES } from './role';
import { PREFIX, visitName } from './terraform-names';

export const SKIP_VARIABLE = 'ASTRO_CLUSTER_SKIP_HOSTS';

/** The names and addresses of the skipped hosts, as words. Drivers ask for them with `is_skipped`. */
export const SKIPPED_LOCAL = `${PREFIX}skipped`;

/** The rules are kept in a local too, since a saved plan is applied without the app. */
export const RULES_LOCAL = `${PREFIX}skipping_rules`;

export interface SkippingRules {
  /** For each host that no deploy may skip, the reason. */
  readonly forbidden: Record<string, string>;
  /** Groups of web nodes that share an election. While one is skipped, all in its group get the trigger `ahead`. */
  readonly rivals: string[][];
}

const MARK = { skipped: `This host is behind: ${SKIP_VARIABLE} left it out. The next plain deploy catches it up.` };

const AHEAD = { ahead: 'A rival is skipped, and must lose a tie.' };

export type Locals = Readonly<Record<string, unknown>>;

export function hostsToSkip(): string[] {
  return [...new Set((process.env[SKIP_VARIABLE] ?? '').split(/[\s,]+/).filter(Boolean))];
}

export function isBehind(triggers: Triggers): boolean {
  return 'skipped' in triggers;
}

export function withoutMarks(triggers: Triggers): Triggers {
  return Object.fromEntries(Object.entries(triggers).filter(([key]) => !(key in MARK || key in AHEAD)));
}

/** Returns a stack's locals with the named hosts marked as skipped. Names that the stack lacks are ignored. */
export function withHostsSkipped(locals: Locals, names: readonly string[]): Locals {
  const result: Record<string, unknown> = { ...locals };
  for (const role of ROLES) {
    const connections = mapIn<Triggers>(locals, `${PREFIX}hosts_${role}`);
    for (const name of names.filter((each) => Object.hasOwn(connections, each))) {
      const visit = `${PREFIX}visit_${visitName(role, name)}`;
      result[visit] = { ...mapIn(locals, visit), ...MARK };
      result[SKIPPED_LOCAL] = `${String(result[SKIPPED_LOCAL])} ${name} ${connections[name]?.ASTRO_CLUSTER_ADDRESS}`;
    }
  }
  for (const group of rulesIn(locals).rivals.filter((rivals) => rivals.some((name) => names.includes(name)))) {
    for (const visit of group.map((name) => `${PREFIX}visit_${visitName('web', name)}`)) {
      result[visit] = { ...mapIn(result, visit), ...AHEAD };
    }
  }
  return result;
}

/** Says why some of the names cannot be skipped. `known` has the names of all hosts. */
export function objectionsToSkipping(locals: Locals, names: readonly string[], known: readonly string[]): string[] {
  const reasons = new Map(Object.entries(rulesIn(locals).forbidden));
  return names.flatMap((name) => {
    if (!known.includes(name)) {
      return (
        `${SKIP_VARIABLE} names ${name}, which is no host here. Use some of: ${known.join(', ')}. ` +
        'For a dead host that has left the code, use ASTRO_CLUSTER_FORGET_HOSTS.'
      );
    }
    const reason = reasons.get(name);
    return reason === undefined ? [] : `${SKIP_VARIABLE} names ${name}, which cannot be skipped: ${reason}`;
  });
}

/** cdktf drops what is empty. */
function rulesIn(locals: Locals): SkippingRules {
  return { forbidden: {}, rivals: [], ...mapIn<unknown>(locals, RULES_LOCAL) };
}

/** An empty map is written as an expression. */
function mapIn<T>(locals: Locals, name: string): Readonly<Record<string, T>> {
  return typeof locals[name] === 'object' ? (locals[name] as Record<string, T>) : {};
}
