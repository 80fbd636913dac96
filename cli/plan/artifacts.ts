import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readText } from '../../common/text-file';
import { BUNDLE_FOLDER, type Triggers } from '../../constructs/internal';
import { type HostPlan, type Plan, SENSITIVE, UNKNOWN } from './read';

/** Deletes from a stack's folder the artifacts that the plan will send to no host. */
export function dropUnchangedArtifacts(folder: string, { hosts }: Plan): void {
  const visited = hosts.filter(({ action }) => !['none', 'skip', 'remove'].includes(action));
  // A part that is unknown or sensitive in the plan may need any artifact, so keep them all.
  if (visited.some(({ after }) => specsIn(after).some((spec) => spec === UNKNOWN || spec === SENSITIVE))) return;

  const artifacts = join(folder, BUNDLE_FOLDER, 'artifacts');
  const kept = new Set(visited.flatMap(artifactsToSend));
  for (const id of kept)
    readText(join(artifacts, `${id}.needs`))
      ?.match(/\S+/g)
      ?.forEach((need) => kept.add(need));
  for (const file of readdirSync(artifacts)) {
    if (!kept.has(file.replace(/\.(tar\.gz|needs|commit)$/, ''))) rmSync(join(artifacts, file));
  }
}

/** After a failure, or on another machine, a host may lack even the artifacts that have not changed. */
function artifactsToSend({ action, before, after }: HostPlan): string[] {
  const present = action === 'change' && before.machine === after.machine ? artifactsIn(before) : [];
  return artifactsIn(after).filter((id) => !present.includes(id));
}

function artifactsIn(triggers: Triggers): string[] {
  return specsIn(triggers).flatMap((spec) => spec.match(/(?<=^artifact \S+ )\S+$/gm) ?? []);
}

function specsIn(triggers: Triggers): string[] {
  return Object.entries(triggers).flatMap(([key, text]) => (key.startsWith('part/') ? text : []));
}
