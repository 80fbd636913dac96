// How each package manager is fetched and called.
import { join } from 'node:path';
import { readText } from '../../common/text-file';
import { rangesOf } from '../project/manifest';
import type { ManagerName } from '../project/package-manager';
import type { Project } from '../project/project';
import { NPM_FLAGS, npmPackages } from './tools';

export interface Manager {
  readonly name: ManagerName;

  /** Undefined for this machine's npm. */
  readonly version?: string;
}

const PNPM_SETTINGS = {
  // Keep pnpm from switching versions: we have chosen one already.
  manage_package_manager_versions: 'false',
  package_manager_strict: 'false',
  pm_on_fail: 'ignore',
  // A package's script that the project has not approved is skipped, and fails nothing.
  strict_dep_builds: 'false',
  verify_deps_before_run: 'false',
  // Packages must lie inside the copy, since a release takes them from there.
  enable_global_virtual_store: 'false',
  engine_strict: 'false',
  update_notifier: 'false',
};

/** For installs and scripts alike. */
export const MANAGER_VARIABLES: Readonly<Record<string, string>> = {
  HUSKY: '0',
  LEFTHOOK: '0',
  SKIP_YARN_COREPACK_CHECK: '1',
  // The hosts' Node.js is the one that counts, whatever `engines` asks for.
  npm_config_engine_strict: 'false',
  npm_config_update_notifier: 'false',
};

export function variablesOf(manager: Manager): Record<string, string> {
  if (manager.name === 'pnpm') {
    // pnpm 11 reads `pnpm_config_*` and earlier ones `npm_config_*`. A version range may mean either.
    const prefixes = /^\D*1[1-9]/.test(manager.version ?? '') ? ['pnpm'] : ['npm', 'pnpm'];
    const settings = Object.entries(PNPM_SETTINGS);
    return Object.fromEntries(
      prefixes.flatMap((prefix) => settings.map(([name, value]) => [`${prefix}_config_${name}`, value])),
    );
  }
  if (manager.name === 'yarn' && !isBerry(manager)) return { YARN_IGNORE_ENGINES: 'true' };
  // Hosts run plain Node.js, which needs `node_modules`.
  return isBerry(manager) ? { YARN_NODE_LINKER: 'node-modules', YARN_ENABLE_TELEMETRY: '0' } : {};
}

/** Installs a package manager, and returns the folder of its commands. Undefined for this machine's npm. */
export function fetchManager(manager: Manager): string | undefined {
  const { name, version } = manager;
  if (version === undefined) return undefined;
  const dependencies = { [isBerry(manager) ? '@yarnpkg/cli-dist' : name]: version };
  // pnpm and Bun put their programs in place with a script.
  const manifest = { dependencies, allowScripts: { [name]: true } };
  return join(npmPackages(`${name} ${version}`, manifest, ['--ignore-scripts=false', '--include=optional']), '.bin');
}

export function installCommand(manager: Manager, isLocked: boolean): [string, ...string[]] {
  switch (manager.name) {
    case 'npm':
      return ['npm', isLocked ? 'ci' : 'install', '--include=dev', ...NPM_FLAGS];
    case 'pnpm':
      return ['pnpm', 'install', isLocked ? '--frozen-lockfile' : '--no-frozen-lockfile', '--prefer-offline'];
    case 'bun':
      return ['bun', 'install', ...(isLocked ? ['--frozen-lockfile'] : [])];
    case 'yarn':
      if (isBerry(manager)) return ['yarn', 'install', isLocked ? '--immutable' : '--no-immutable'];
      return ['yarn', 'install', '--non-interactive', '--prefer-offline', ...(isLocked ? ['--frozen-lockfile'] : [])];
  }
}

/** Throws if yarn.lock lacks a workspace member's dependency, which Yarn 1's frozen install does not check. */
export function refuseStaleYarnLock(manager: Manager, { workspace, packages, manager: { lockFile } }: Project): void {
  if (manager.name !== 'yarn' || isBerry(manager) || !lockFile) return;
  const path = join(workspace.root.folder, lockFile);
  const lock = readText(path) ?? '';
  const isMember = (name: string): boolean => workspace.members.some(({ manifest }) => manifest.name === name);
  const [missing] = packages
    .filter(({ folder }) => workspace.members.some((member) => member.folder === folder))
    .flatMap(({ manifest }) => Object.entries(rangesOf(manifest)))
    .filter(([name, range]) => !isMember(name) && /^[\^~<>=\d]/.test(range) && !lock.includes(`${name}@${range}`));
  if (missing) throw new Error(`Could not install ${missing.join('@')}: ${path} lacks it. Run \`yarn install\` there.`);
}

function isBerry({ name, version = '' }: Manager): boolean {
  return name === 'yarn' && !/^\D*[01]\b/.test(version);
}
