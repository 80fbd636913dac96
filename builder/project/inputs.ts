import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { isWithin } from '../workstation/files';
import type { CodeSurvey } from './code';
import { deploymentFiles } from './platforms/above-site';
import { isData } from './data';
import { listSources, mayBeSource, patternFor } from './sources';
import { linksOf, localDependencies, type Package, type Workspace } from './workspace';

/** What the packages of a workspace take from its root without naming it. */
const SHARED_BY_ROOT =
  /^(package\.json|pnpm-workspace\.yaml|\.pnpmfile\..*|\.yarnrc(\.yml)?|bunfig\.toml|\.gitignore|\.browserslistrc|tsconfig.*\.json|(postcss|tailwind|babel)\.config\..*|patches|\.yarn)$/;

/** Finds all that a site's build reads: its folder, the packages that it links to, and what it names outside those. */
export class Inputs {
  readonly files = new Set<string>();

  /** The site is the last, and each comes after those that it depends on. */
  readonly packages: Package[] = [];
  private readonly entered = new Set<string>();

  constructor(
    private readonly site: Package,
    private readonly workspace: Workspace,
    private readonly code: CodeSurvey,
    private readonly exclude: readonly string[],
    private readonly dataPaths: readonly string[],
    private readonly bounds: string,
  ) {
    this.addPackage(site);
    const { folder: root } = workspace.root;
    const shared = readdirSync(root).filter((name) => SHARED_BY_ROOT.test(name));
    if (!this.entered.has(root)) {
      this.add(root, listSources(root, { exclude: ['/*', ...shared.map((name) => `!/${name}`)] }));
    }
    // Netlify looks for these at the top of a repository, wherever the site is.
    const netlify = ['netlify.toml', 'netlify/edge-functions'].map((name) => join(bounds, name));
    for (const path of netlify) if (existsSync(path)) this.addReference(path);
    for (const path of deploymentFiles(site.folder, bounds)) this.addReference(path);
    // The set grows while it is walked.
    for (const path of code.references) this.addReference(path);
  }

  private addPackage(added: Package): void {
    const { folder } = added;
    if (this.entered.has(folder)) return;
    this.entered.add(folder);
    const { members, root } = this.workspace;
    const inner = members.filter((member) => member.folder !== folder && isWithin(folder, member.folder));
    const exclude = inner.map((member) => patternFor(relative(folder, member.folder)));
    if (folder === this.site.folder) exclude.push('/dist', ...this.exclude);
    // Outside a workspace, nothing would install what a linked package needs to be built again.
    const ignoreRoot = isWithin(root.folder, folder) ? root.folder : undefined;
    const manifest = [join(folder, 'package.json')].filter((path) => existsSync(path));
    const dataPaths = folder === this.site.folder ? this.dataPaths : [];
    this.add(folder, [...manifest, ...listSources(folder, { exclude, ignoreRoot, dataPaths })]);
    if (folder === this.site.folder) this.addIgnored(exclude);

    const isImported = ({ manifest }: Package): boolean => this.code.importedPackages.has(manifest.name ?? '');
    const imported = members.filter((member) => member !== root && isImported(member));
    const fromRoot = folder === this.site.folder ? linksOf(root, this.workspace).filter(isImported) : [];
    for (const linked of [...linksOf(added, this.workspace), ...imported, ...fromRoot]) this.addPackage(linked);
    for (const path of localDependencies(added)) if (existsSync(path) && statSync(path).isFile()) this.files.add(path);
    this.packages.push(added);
  }

  /** What the site's code reads though git ignores it, such as content that is fetched or kept private. */
  private addIgnored(exclude: readonly string[]): void {
    const { folder } = this.site;
    const hasSources = (path: string): boolean => [...this.files].some((file) => file.startsWith(`${path}/`));
    for (const path of this.code.requirements) {
      const name = relative(folder, path);
      if (this.files.has(path) || /^(\.|$|(src|public)(\/|$))/.test(name)) continue;
      const isFolder = statSync(path).isDirectory();
      if (!mayBeSource(isFolder ? `${name}/` : name, exclude) || (isFolder && hasSources(path))) continue;
      const files = isFolder ? listSources(path, {}) : [path];
      this.addNamed(
        folder,
        files.filter((file) => mayBeSource(relative(folder, file), exclude)),
      );
    }
  }

  private addReference(path: string): void {
    const owner = this.workspace.members
      .filter(({ folder }) => isWithin(folder, path))
      .sort((a, b) => b.folder.length - a.folder.length)[0];
    const isCovered = owner !== undefined && this.entered.has(owner.folder);
    const isForeign = !isWithin(this.bounds, path) || isWithin(path, this.site.folder);
    if (isCovered || isForeign || this.files.has(path) || !mayBeSource(relative(this.site.folder, path))) return;
    if (statSync(path).isDirectory()) this.addNamed(path, listSources(path, { ignoreRoot: this.bounds }));
    else this.addNamed(dirname(path), [path]);
  }

  /** That the code names a developer's own data does not make it a source. */
  private addNamed(folder: string, files: readonly string[]): void {
    this.add(
      folder,
      files.filter((file) => !isData(this.dataPaths, relative(this.site.folder, file))),
    );
  }

  private add(folder: string, files: readonly string[]): void {
    const added = files.filter((file) => !this.files.has(file));
    for (const file of added) this.files.add(file);
    this.code.read(folder, added);
  }
}
