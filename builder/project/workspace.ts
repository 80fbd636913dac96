import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { load } from 'js-yaml';
import { globSync } from 'tinyglobby';
import { type Manifest, rangesOf, readData, readManifest } from './manifest';
import { LOCK_FILES } from './package-manager';

export interface Package {
  readonly folder: string;
  readonly manifest: Manifest;
}

/** The packages that are installed together. A project on its own is a workspace of one. */
export interface Workspace {
  readonly root: Package;

  /** The root is one of them. */
  readonly members: readonly Package[];
}

export function workspaceOf(site: Package): Workspace {
  const hasOwnLock = Object.keys(LOCK_FILES).some((name) => existsSync(join(site.folder, name)));
  const needsRoot = Object.values(rangesOf(site.manifest)).some((range) => /^(workspace|catalog):/.test(range));
  const own = workspaceAt(site.folder);
  if (own.members.length > 1 || (hasOwnLock && !needsRoot)) return own;
  for (let folder = site.folder; folder !== dirname(folder);) {
    const workspace = workspaceAt((folder = dirname(folder)));
    if (workspace.members.some((member) => member.folder === site.folder)) return workspace;
  }
  return own;
}

/** For a site without a package.json, such as a library's `docs`. It uses the packages of a folder above. */
export function workspaceAround(site: Package, below: string = site.folder): Workspace | undefined {
  if (below === dirname(below)) return undefined;
  const [owner] = packageAt(dirname(below));
  if (!owner || !('astro' in rangesOf(owner.manifest))) return workspaceAround(site, dirname(below));
  const { root, members } = workspaceOf(owner);
  return { root, members: [...members, site] };
}

/** The paths that a manifest gives in place of versions: folders and tarballs. */
export function localDependencies({ folder, manifest }: Package): string[] {
  return Object.values(rangesOf(manifest)).flatMap((range) => {
    const [, path] = /^(?:(?:file|link|portal):|(?:workspace:)?(?=\.{1,2}\/|\/))(.+)$/.exec(range) ?? [];
    return path === undefined ? [] : resolve(folder, path);
  });
}

/** The members and local folders that a package depends on by itself. */
export function linksOf(dependent: Package, { members }: Workspace): Package[] {
  const names = Object.entries({ ...dependent.manifest.peerDependencies, ...rangesOf(dependent.manifest) }).map(
    ([name, range]) => /^workspace:(@?[^@]+)@/.exec(range)?.[1] ?? name,
  );
  return [
    ...members.filter(({ manifest }) => manifest.name !== undefined && names.includes(manifest.name)),
    ...localDependencies(dependent).flatMap(packageAt),
  ];
}

function workspaceAt(folder: string): Workspace {
  const root = { folder, manifest: readManifest(folder) ?? {} };
  const { workspaces = [] } = root.manifest;
  const pnpm = readData<{ packages?: string[] }>(folder, 'pnpm-workspace.yaml', 'YAML', load);
  const patterns = pnpm?.packages ?? ('length' in workspaces ? workspaces : (workspaces.packages ?? []));
  const manifests = globSync(
    patterns.map((pattern) => `${pattern.replace(/\/$/, '')}/package.json`),
    { cwd: folder, ignore: ['**/node_modules/**'], expandDirectories: false },
  );
  const others = manifests.sort().map((path) => resolve(folder, dirname(path)));
  return { root, members: [root, ...others.filter((other) => other !== folder).flatMap(packageAt)] };
}

function packageAt(folder: string): Package[] {
  const manifest = readManifest(folder);
  return manifest ? [{ folder, manifest }] : [];
}
