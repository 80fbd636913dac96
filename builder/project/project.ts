import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { digestOf, isWithin } from '../workstation/files';
import { CodeSurvey, CONFIG_FILE } from './code';
import { withKind } from './data';
import { repositoryOf, WorkTree } from './git';
import { Inputs, type Selection } from './inputs';
import { type Manifest, ProjectFault, rangesOf, readManifest } from './manifest';
import { type PackageManager, packageManagerOf } from './package-manager';
import { digestSources } from './sources';
import { localDependencies, type Package, type Workspace, workspaceAround, workspaceOf } from './workspace';

export const SET_ISLAND_KEY =
  "Set islandKey to a Secret with any long random text, such as that of `openssl rand -base64 32`, so that cached pages' islands work with every release.";

/** Lines of .npmrc that say how this machine reaches a registry, and not what is installed. */
const NPM_ACCESS = /^(\/\/|_|[#;]|(@[^:]+:)?registry\b|$)/;

/** Ignored files that need no warning, since no site depends on them. */
const TOOLS_OUTPUT =
  /^(?!src\/|public\/)(.*\/)?((\.[^/.][^/]*|dist|build|out|coverage|logs|te?mp|test-results|playwright-report)(\/|$)|[^/]*\.(log|tsbuildinfo)$)/;

/** An Astro project's folder, as it was when it was read. Nothing is ever written there. */
export class Project {
  readonly folder: string;
  readonly manifest: Manifest;
  readonly workspace: Workspace;
  readonly manager: PackageManager;
  readonly code: CodeSurvey;

  /** The packages whose files the build gets. The site is the last, and each comes after those that it depends on. */
  readonly packages: readonly Package[];

  /** The top folder of its git repository. */
  readonly repository: string | undefined;

  /** The digest of each file that the build gets, by its path from `folder`. */
  readonly sources: ReadonlyMap<string, string>;

  /** What the build does not get since git ignores it, less tools' output. A folder's path ends with a slash. */
  readonly ignored: readonly string[];
  readonly workTree: WorkTree;

  /** What its server writes. A folder's path ends with a slash. */
  readonly dataPaths: readonly string[];

  /** Depends on names and contents alone. */
  readonly digest: string;

  /** Throws if the folder cannot be deployed. `dataPaths` are those of `plainDataPaths`. */
  constructor(folder: string, selection: Selection = {}) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new ProjectFault(
        'is not a folder',
        'Give a path that is absolute, or relative to the folder of cdktf.json.',
      );
    }
    this.folder = realpathSync(folder);
    const manifest = readManifest(this.folder);
    this.manifest = manifest ?? {};
    const site = { folder: this.folder, manifest: this.manifest };
    const workspace = manifest ? workspaceOf(site) : hasConfig(site) && workspaceAround(site);
    if (!workspace) throw new ProjectFault('has no package.json', "Give the folder that has Astro's config file.");
    this.workspace = workspace;
    const { root } = this.workspace;
    requireAstro(site, this.workspace);
    this.manager = packageManagerOf(root.folder, root.manifest, site.manifest);
    this.repository = repositoryOf(root.folder);
    this.code = new CodeSurvey(site);
    this.workTree = WorkTree.of(root.folder);

    const bounds = this.repository ?? (root.folder === site.folder ? dirname(site.folder) : root.folder);
    const { files, packages, ignored } = new Inputs(site, this.workspace, this.code, selection, this.workTree, bounds);
    this.packages = packages;
    const missing = packages.flatMap(localDependencies).find((path) => !existsSync(path));
    if (missing)
      throw new ProjectFault(`depends on ${missing}, and that is missing`, 'Restore it, or mend package.json.');
    if (this.manager.lockFile) files.add(join(root.folder, this.manager.lockFile));
    this.sources = digestSources(site.folder, [...files].map((path) => relative(site.folder, path)).sort());
    this.ignored = [...ignored]
      .map((path) => relative(site.folder, path) + (path.endsWith('/') ? '/' : ''))
      .filter((path) => !this.sources.has(path) && !TOOLS_OUTPUT.test(path));
    this.dataPaths = (selection.dataPaths ?? []).map((path) => withKind(path, site.folder, [...this.sources.keys()]));
    this.digest = digestOf([
      [...this.sources].map(([path, digest]) => [path.normalize('NFC'), digest]),
      this.npmSettings,
      ...this.dataPaths,
    ]);
  }

  /** The absolute paths of the `.npmrc` files that an install reads. They may hold tokens, and so are no sources. */
  get npmrcFiles(): string[] {
    const folders = new Set([this.workspace.root.folder, this.folder]);
    return [...folders].map((folder) => join(folder, '.npmrc')).filter((path) => existsSync(path));
  }

  get npmSettings(): string[] {
    const lines = this.npmrcFiles.flatMap((path) => (readText(path) ?? '').split(/[\r\n]/));
    return lines.map((line) => line.trim()).filter((line) => !NPM_ACCESS.test(line));
  }

  /** The text of one of the sources. */
  read(path: string): string | undefined {
    return this.sources.has(path) ? readText(join(this.folder, path)) : undefined;
  }
}

function hasConfig({ folder }: Package): boolean {
  return readdirSync(folder).some((name) => CONFIG_FILE.test(name));
}

function requireAstro(site: Package, { members }: Workspace): void {
  if (hasConfig(site) || existsSync(join(site.folder, 'src/pages'))) return;
  const sites = members.filter((member) => isWithin(site.folder, member.folder) && hasConfig(member));
  if (sites.length > 0) {
    const remedy = `Give the folder of the site: ${sites.map(({ folder }) => folder).join(' or ')}.`;
    throw new ProjectFault('is a workspace, and not an Astro project', remedy);
  }
  if (!('astro' in rangesOf(site.manifest))) {
    throw new ProjectFault('does not use Astro', "Give the folder that has Astro's config file.");
  }
}
