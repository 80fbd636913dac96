// ASTRO_CLUSTER_SKIP_HOSTS for a plan that was saved before the host died.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import {
  type Locals,
  objectionsToSkipping,
  SKIP_VARIABLE,
  SKIPPED_LOCAL,
  withHostsSkipped,
  withoutMarks,
} from '../../constructs/internal';
import { makePlan } from './make';
import { isChange, type Plan } from './read';

const VARIABLES_FILE = 'planned.tfvars.json';

/** Plans again into `file`, with the hosts skipped. All else must come out as it was reviewed. */
export async function skipInSavedPlan(
  folder: string,
  file: string,
  saved: Plan,
  names: readonly string[],
  lockTimeout: string,
): Promise<Plan> {
  const fresh = names.filter((name) => !saved.hosts.some((host) => host.name === name && host.action === 'skip'));
  if (fresh.length === 0) return saved;

  const path = join(folder, 'cdk.tf.json');
  const configuration = JSON.parse(readFileSync(path, 'utf8')) as { locals: Locals };
  if (!(SKIPPED_LOCAL in configuration.locals)) {
    throw new Error(`this plan is from a release that cannot skip hosts. Plan again, with ${SKIP_VARIABLE} set.`);
  }
  const known = new Set(saved.hosts.flatMap(({ name, action }) => (action === 'remove' ? [] : name)));
  const objections = objectionsToSkipping(configuration.locals, fresh, [...known]);
  if (objections.length > 0) throw new Error(objections.join('\n'));

  writeFileSync(path, JSON.stringify({ ...configuration, locals: withHostsSkipped(configuration.locals, fresh) }));
  const variables = Object.entries(saved.shown.variables ?? {}).map(([name, { value }]) => [name, value]);
  writeFileSync(join(folder, VARIABLES_FILE), JSON.stringify(Object.fromEntries(variables)));
  const { plan } = await makePlan(folder, file, lockTimeout, [`-var-file=${VARIABLES_FILE}`]);

  if (!isDeepStrictEqual(essenceOf(plan), essenceOf(saved))) {
    throw new Error(
      `the saved plan is stale: it no longer means the same changes. Plan again, with ${SKIP_VARIABLE} set.`,
    );
  }
  return plan;
}

/** All of a plan but the marks that skipping adds. */
function essenceOf({ hosts, addresses, shown }: Plan): unknown {
  return [
    hosts.map(({ action, after, ...host }) => ({ ...host, leaves: action === 'remove', after: withoutMarks(after) })),
    shown.resource_changes?.filter((each) => isChange(each) && !addresses.has(each.address)),
    shown.output_changes,
  ];
}
