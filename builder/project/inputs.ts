import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { isWithin } from '../workstation/files';
import type { CodeSurvey } from './code';
import { deploymentFiles } from './platforms/above-site';
import { isData } from './data';
import { patternFor, type WorkTree } from './git';
import { listSources, mayBeSource, type SourceRules } from './sources';
import { linksOf, localDependencies, type Package, type Workspace } from './workspace';

/** What the packages of a workspace take from its root without naming it. */
const SHARED_BY_ROOT =
  /^(package\.json|pnpm-workspace\.yaml|\.pnpmfile\..*|\.yarnrc(\.yml)?|bunfig\.toml|\.gitignore|\.env(\..*)?|\.browserslistrc|tsconfig.*\.json|(postcss|tailwind|babel)\.config\..*|patches|\.yarn)$/;

/** What the user says of the files in the site's folder. */
export type Selection = Pick<SourceRules, 'exclude' | 'includeIgnored' | 'dataPaths'>;

/** Finds all that a site's build reads: its folder, the packages that it links to, and what it names outside those. */
export class Inputs {
  readonly files = new Set<string>();

  /** What is left out since git ignores it. A folder's path ends with a slash. */
  readonly ignored = new Set<string>();

  /** The site is the last, and each comes after those that it depends on. */
  readonly packages: Package[] = [];
  private readonly entered = new Set<string>();

  constructor(
    private readonly site: Package,
    private readonly workspace: Workspace,
    private readonly code: CodeSurvey,
    private readonly selection: Selection,
    private readonly tree: WorkTree,
    private readonly bounds: string,
  ) {
    this.addPackage(site);
    const { folder: root } = workspace.root;
    const shared = readdirSync(root).filter((name) => SHARED_BY_ROOT.test(name));
    if (!this.entered.has(root)) {
      this.add(root, listSources(root, { exclude: ['/*', ...shared.map((name) => `!/${name}`)], tree }));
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
    const own = folder === this.site.folder ? this.selection : undefined;
    if (own) exclude.push('/dist', ...(own.exclude ?? []));
    const manifest = [join(folder, 'package.json')].filter((path) => existsSync(path));
    // Outside a workspace, nothing would install what a linked package needs to be built again.
    const files = isWithin(root.folder, folder)
      ? this.list(folder, { ...own, exclude })
      : listSources(folder, { exclude });
    this.add(folder, [...manifest, ...files]);

    const isImported = ({ manifest }: Package): boolean => this.code.importedPackages.has(manifest.name ?? '');
    const imported = members.filter((member) => member !== root && isImported(member));
    const fromRoot = folder === this.site.folder ? linksOf(root, this.workspace).filter(isImported) : [];
    for (const linked of [...linksOf(added, this.workspace), ...imported, ...fromRoot]) this.addPackage(linked);
    for (const path of localDependencies(added)) if (existsSync(path) && statSync(path).isFile()) this.files.add(path);
    this.packages.push(added);
  }

  private list(folder: string, rules: Selection): string[] {
    return listSources(folder, { ...rules, tree: this.tree, onIgnored: (path) => this.ignored.add(path) });
  }

  private addReference(path: string): void {
    const owner = this.workspace.members
      .filter(({ folder }) => isWithin(folder, path))
      .sort((a, b) => b.folder.length - a.folder.length)[0];
    const isCovered = owner !== undefined && this.entered.has(owner.folder);
    const isForeign = !isWithin(this.bounds, path) || isWithin(path, this.site.folder);
    if (isCovered || isForeign || this.files.has(path) || !mayBeSource(relative(this.site.folder, path))) return;
    const isFolder = statSync(path).isDirectory();
    const full = isFolder ? `${path}/` : path;
    const { includeIgnored = [] } = this.selection;
    // Patterns cannot reach above the site's folder, so there `includeIgnored` must give the exact path.
    const isIncluded = includeIgnored.some((each) => resolve(this.site.folder, each) === path);
    if (!isIncluded && this.tree.ignores(full)) this.ignored.add(full);
    else if (isFolder) this.addNamed(path, this.list(path, { includeIgnored: isIncluded ? ['*'] : [] }));
    else this.addNamed(dirname(path), [path]);
  }

  /** Leaves out data paths. They hold the developer's local data, even if the code refers to them. */
  private addNamed(folder: string, files: readonly string[]): void {
    this.add(
      folder,
      files.filter((file) => !isData(this.selection.dataPaths ?? [], relative(this.site.folder, file))),
    );
  }

  private add(folder: string, files: readonly string[]): void {
    const added = files.filter((file) => !this.files.has(file));
    for (const file of added) this.files.add(file);
    this.code.read(folder, added);
  }
}
