import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { rangesOf, readManifest } from '../project/manifest';
import type { Checkout } from './checkout';
import { findPackage } from './node-modules';
import { npmPackages } from './tools';

const NAME = '@astrojs/node';
/** Pairs of [oldest working Astro, adapter version], newest first. The adapter's own peer ranges are too wide. */
export const ADAPTER_VERSIONS = [
  ['7.2.1', '11.1.13'],
  ['7.0.0', '11.0.3'],
  ['6.4.0', '10.1.4'],
  ['6.3.0', '10.1.1'],
  ['6.1.0', '10.0.6'],
  ['6.0.0', '10.0.0'],
  ['5.17.3', '9.5.5'],
  ['5.14.3', '9.5.3'],
  ['5.7.0', '9.4.4'],
  ['5.3.0', '9.1.3'],
  ['5.0.0', '9.0.3'],
] as const;

const SUPPORTED_MAJORS = [5, 6, 7];

function adapterVersionFor(astro: string): string | undefined {
  if (!SUPPORTED_MAJORS.includes(parseInt(astro))) return undefined;
  return ADAPTER_VERSIONS.find(([oldest]) => oldest.localeCompare(astro, 'en', { numeric: true }) <= 0)?.[1];
}

/** Puts the Node adapter where the copy's config finds it, unless the project has it. */
export function supplyNodeAdapter({ folder, tree, project }: Checkout, astro: string): void {
  const found = findPackage(NAME, folder, tree);
  // The project must declare it: an adapter hoisted from elsewhere in a workspace may be for another Astro.
  if (found && NAME in rangesOf(project.manifest)) return;

  const version = adapterVersionFor(astro);
  if (!version) {
    throw new Error(
      `${project.folder} needs a server, and we know no Node adapter for Astro ${astro}. ` +
        `Use Astro ${SUPPORTED_MAJORS.join(', ')}, or give the project ${NAME} in standalone mode.`,
    );
  }
  const target = join(folder, 'node_modules', NAME);
  if (readManifest(target)?.version === version) return;

  // Its own packages go inside it, so that they hide none of the project's.
  const flags = ['--install-strategy=nested', '--legacy-peer-deps', '--ignore-scripts'];
  const fetched = npmPackages(`${NAME} ${version}`, { dependencies: { [NAME]: version } }, flags);
  const draft = `${target}.draft`;
  for (const old of [draft, target]) rmSync(old, { recursive: true, force: true });
  cpSync(join(fetched, NAME), draft, { recursive: true, verbatimSymlinks: true });
  renameSync(draft, target);
}
