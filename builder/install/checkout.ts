import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { cacheFolder } from '../workstation/cache-folder';
import { digestOf, isWithin, readNote } from '../workstation/files';
import { buildCommands } from '../project/manifest';
import { defaultVersionOf, LOCK_FILES } from '../project/package-manager';
import type { Project } from '../project/project';
import { localDependencies, type Package } from '../project/workspace';
import { touch } from '../workstation/cache';
import { type Command, CommandError, run, type RunOptions } from '../workstation/commands';
import { topOf, updateCopy } from './copy';
import { withLock } from '../workstation/lock';
import {
  fetchManager,
  installCommand,
  type Manager,
  MANAGER_VARIABLES,
  refuseStaleYarnLock,
  variablesOf,
} from './managers';
import { localRuntime } from './runtime';
import { installEnvironment } from './tools';

/** The sources that decide what is installed, besides manifests and local packages. */
const INSTALL_INPUT =
  /(^|\/)(pnpm-workspace\.yaml|\.pnpmfile\.\w+|\.yarnrc(\.yml)?|bunfig\.toml|(patches|\.yarn)\/.*|.*\.patch)$/;
const INSTALL_HOOKS = ['install', 'postinstall', 'prepare'];
const NOTHING_TO_GENERATE = /^(npx )?(husky|lefthook|simple-git-hooks|patch-package|)( install)?( \|\| true)?$/;
/** Install errors after which another version of the package manager is worth trying. */
const WRONG_VERSION =
  /^Could not download|ERR_PNPM_(?!OUTDATED)\w*(LOCKFILE|UNSUPPORTED_ENGINE|BAD_PM_VERSION|WORKSPACE_CONFIG)/;
/** All that a build sees of this machine's environment: the rest is no part of its id, and may be secret. */
const INHERITED = /^(HOME|TMPDIR|NODE_OPTIONS|NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR)|(HTTPS?|NO)_PROXY)$/i;

export interface ScriptOptions {
  readonly variables: Readonly<Record<string, string>>;

  /** Secrets to blank in what is shown. */
  readonly hide?: readonly string[];
}

/** A copy of a project with its packages installed. It is kept, and serves each build that would install the same. */
export class Checkout {
  static use<T>(project: Project, nodeVersion: string, work: (checkout: Checkout) => T): T {
    const checkout = new Checkout(project, nodeVersion);
    return withLock(checkout.home, () => work(checkout));
  }

  /** For notes that last as long as the install. */
  readonly home: string;

  /** The top of the copy. It mirrors the user's folder that contains all the sources. */
  readonly tree: string;

  /** The copy of the project's own folder. */
  readonly folder: string;

  private readonly top: string;
  private manager: Manager | undefined;

  private constructor(
    readonly project: Project,
    private readonly nodeVersion: string,
  ) {
    this.top = topOf(project);
    this.home = join(
      cacheFolder('checkouts'),
      digestOf([nodeVersion, relative(this.top, project.folder), installInputs(project)]),
    );
    this.tree = join(this.home, 'tree');
    this.folder = this.copyOf(project.folder);
  }

  copyOf(path: string): string {
    return join(this.tree, relative(this.top, path));
  }

  /** Brings the copy to the state of a fresh clone after an install. */
  prepare(): void {
    const note = join(this.home, 'installed.json');
    this.manager = touch(this.home) ? readNote<Manager>(note) : undefined;
    if (!this.manager) return writeFileSync(note, JSON.stringify(this.install()));

    updateCopy(this.project, this.top, this.tree);
    // Run the install hooks again, since refreshing the copy has deleted the files that they generated.
    for (const each of this.project.packages) {
      const hooks = INSTALL_HOOKS.filter((name) => !NOTHING_TO_GENERATE.test(each.manifest.scripts?.[name] ?? ''));
      for (const hook of hooks)
        this.runScript(each, hook, { env: { ...installEnvironment(), ...this.toolVariables() } });
    }
  }

  /** Runs a package's script, or a command in its place, with these variables and next to none of this machine's. */
  build(built: Package, { variables, hide }: ScriptOptions, command?: Command): void {
    const inherited = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
    const env = { ...this.unsetTokens(), ...Object.fromEntries(inherited), ...this.toolVariables(), ...variables };
    this.runScript(built, 'build', { env, hide }, command);
  }

  private runScript(
    { folder }: Package,
    name: string,
    options: Omit<RunOptions, 'cwd'>,
    command: Command = [this.project.manager.name, 'run', name],
  ): void {
    run(`${name === 'build' ? 'build' : 'prepare'} ${folder}`, command, { ...options, cwd: this.copyOf(folder) });
  }

  private install(): Manager {
    const { name, versions } = this.project.manager;
    let first: Error | undefined;
    for (const version of versions.length > 0 ? versions : [undefined]) {
      try {
        return this.installWith((this.manager = { name, version }));
      } catch (error) {
        if (!(error instanceof CommandError && WRONG_VERSION.test(error.message))) throw error;
        if (!first || first.message.startsWith('Could not download')) first = error;
      }
    }
    throw first ?? new Error(`No version of ${name} is known.`);
  }

  private installWith(manager: Manager): Manager {
    const { project } = this;
    const root = project.workspace.root.folder;
    const { lockFile } = project.manager;
    refuseStaleYarnLock(manager, project);
    rmSync(this.home, { recursive: true, force: true });
    mkdirSync(this.home);
    updateCopy(project, this.top, this.tree);
    // Other managers' lock files would be imported, or would confuse the scripts.
    for (const other of Object.keys(LOCK_FILES))
      if (other !== lockFile) rmSync(this.copyOf(join(root, other)), { force: true });

    const options = { cwd: this.copyOf(root), env: { ...installEnvironment(), ...this.toolVariables() } };
    const command = installCommand(manager, lockFile !== undefined);
    if (manager.name === 'pnpm' && root !== project.folder && project.sources.has('package.json')) {
      const inner = project.packages.filter(({ folder }) => isWithin(root, folder) && folder !== root);
      command.push('--filter=.', ...inner.map(({ folder }) => `--filter=./${relative(root, folder)}`));
    }
    const purpose = `install the packages of ${project.folder}`;
    try {
      run(purpose, command, options);
    } catch (error) {
      // Only npm enforces peer ranges. A lock file that breaks them was made without that check, so skip it too.
      if (!(error instanceof CommandError && /\bERESOLVE\b/.test(error.message))) throw error;
      run(purpose, [...command, '--legacy-peer-deps'], options);
    }
    return manager;
  }

  /** What makes scripts run on the hosts' Node.js, and with the managers that we have chosen. */
  toolVariables(): Record<string, string> & { PATH: string } {
    const { project, manager = { name: 'npm' } } = this;
    const commands = project.packages.map(({ manifest }) => buildCommands(manifest)).join('\n');
    const others = (['pnpm', 'yarn', 'bun'] as const)
      .filter((name) => name !== manager.name && new RegExp(`\\b${name}x?\\s`).test(commands))
      .map((name) => ({ name, version: defaultVersionOf(name) }));
    const managers = [manager, ...others];
    const folders = [localRuntime(this.nodeVersion), ...managers.map(fetchManager), process.env.PATH];
    const own = managers.flatMap((each) => Object.entries(variablesOf(each)));
    return { ...MANAGER_VARIABLES, ...Object.fromEntries(own), PATH: folders.filter(Boolean).join(delimiter) };
  }

  /** Yarn will not even run a script while its settings name a variable that is missing. */
  private unsetTokens(): Record<string, string> {
    const { npmrcFiles, workspace } = this.project;
    const files = [
      ...npmrcFiles,
      join(workspace.root.folder, '.yarnrc.yml'),
      ...['.npmrc', '.yarnrc.yml'].map((name) => join(process.env.HOME ?? '/', name)),
    ];
    const names = files.flatMap((path) => readText(path)?.match(/(?<=\$\{)\w+(?=\})/g) ?? []);
    return Object.fromEntries(names.map((name) => [name, '']));
  }
}

function installInputs({ folder, sources, workspace, packages, manager, npmSettings }: Project): unknown {
  // Local dependencies are install inputs, since some package managers copy them instead of linking them.
  const local = packages.flatMap(localDependencies).map((path) => relative(folder, path));
  const isInput = (path: string): boolean =>
    INSTALL_INPUT.test(path) ||
    basename(path) === manager.lockFile ||
    local.some((each) => `${path}/`.startsWith(`${each}/`));
  const manifests = workspace.members.map((member) => {
    const scripts = ['preinstall', ...INSTALL_HOOKS].map((hook) => member.manifest.scripts?.[hook]);
    return [relative(folder, member.folder), { ...member.manifest, scripts }];
  });
  return [
    manager,
    npmSettings,
    manifests,
    packages.map((each) => relative(folder, each.folder)),
    [...sources].filter(([path]) => isInput(path)),
  ];
}
