import { constants, copyFileSync, cpSync, linkSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Artifact, Part } from './part';
import { partyLine, programDigest } from './part-triggers';
import type { PlacedParty, PlacedSite } from './plan';

/** Beside `cdk.tf.json`. With it, the synthesized folder needs nothing but Terraform, bash and ssh. */
export const BUNDLE_FOLDER = 'astro-cluster';

export const WORKSTATION_SCRIPTS = join(__dirname, 'workstation');

export const applierScript = (name: string): string => join(__dirname, 'host', name);

/** In the bundle: the connections to all of the app's hosts, also those that have no role. */
export const HOSTS_FILE = 'hosts.json';

export interface BundleContents {
  readonly parts: readonly Part[];
  readonly sites?: readonly PlacedSite[];
  readonly parties?: readonly PlacedParty[];
  readonly destroysFirst?: boolean;
  readonly connections?: readonly Readonly<Record<string, string>>[];
}

export function writeBundle(
  stackFolder: string,
  { parts, sites = [], parties = [], destroysFirst, connections = [] }: BundleContents,
): void {
  const bundle = join(stackFolder, BUNDLE_FOLDER);
  rmSync(bundle, { recursive: true, force: true });
  for (const folder of ['host', 'workstation'])
    cpSync(join(__dirname, folder), join(bundle, folder), { recursive: true });
  for (const folder of ['drivers', 'programs', 'artifacts']) mkdirSync(join(bundle, folder));
  writeFileSync(join(bundle, 'sites'), [...sites.flatMap(siteLines), destroysFirst ? 'destroys-first\n' : ''].join(''));
  writeFileSync(join(bundle, 'pools'), parties.map((it) => `${it.host} ${partyLine(it)} ${it.part}\n`).join(''));
  writeFileSync(join(bundle, HOSTS_FILE), JSON.stringify(connections));

  // Manifests name a script by its file name alone, so two of one name must fail here.
  for (const script of new Set(parts.flatMap(({ driver, libraries = [] }) => [driver, ...libraries]))) {
    copyFileSync(script, join(bundle, 'drivers', basename(script)), constants.COPYFILE_EXCL);
  }
  for (const file of parts.flatMap(({ files = [] }) => files)) {
    if (file.isProgram) writeFileSync(join(bundle, 'programs', programDigest(file)), file.content);
  }
  const artifacts = parts.flatMap((part) => Object.values(part.artifacts ?? {}));
  const written = new Set<string>();
  const write = (artifact: Artifact): void => {
    const tarball = artifact.pack();
    if (written.has(artifact.id)) return;
    written.add(artifact.id);
    const path = join(bundle, 'artifacts', artifact.id);
    linkOrCopy(tarball, `${path}.tar.gz`);
    const commit = artifact.commit?.();
    if (commit) writeFileSync(`${path}.commit`, commit);
    const needs = artifact.needs?.() ?? [];
    if (needs.length > 0) writeFileSync(`${path}.needs`, needs.map(({ id }) => `${id}\n`).join(''));
    needs.forEach(write);
  };
  artifacts.forEach(write);
}

/** Lines for workstation/sites.sh. They go in a file, since a destroy provisioner may not refer to a local. */
function siteLines({ part, hosts, folder, id, replaces }: PlacedSite): string[] {
  return [`site ${part} ${hosts.join()} ${folder} ${id}\n`, ...replaces.map((name) => `replaces ${name}\n`)];
}

function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch {
    copyFileSync(from, to, constants.COPYFILE_FICLONE);
  }
}
