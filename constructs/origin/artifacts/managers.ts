// How each package manager is fetched and called.
import { join } from 'node:path';
import type { ManagerName } from '../project/package-manager';
import { NPM_FLAGS, npmPackages } from './tools';

export interface Manager {
  readonly name: ManagerName;

  /** Undefined for this machine's npm. */
  readonly version?: string;
}

const PNPM_SETTINGS = {
  // We have chosen the version already.
  manage_package_manager_versions: 'false',
  package_manager_strict: 'false',
  pm_on_fail: 'ignore',
  // A package's script that the project has not approved is skipped, and fails nothing.
  strict_dep_builds: 'false',
  verify_deps_before_run: 'false',
  // What is shipped is taken from the copy.
  enable_global_virtual_store: 'false',
  update_notifier: 'false',
};

/** For installs and scripts alike. */
export const MANAGER_VARIABLES: Readonly<Record<string, string>> = {
  HUSKY: '0',
  LEFTHOOK: '0',
  SKIP_YARN_COREPACK_CHECK: '1',
  npm_config_update_notifier: 'false',
};

export function variablesOf(manager: Manager): Record<string, string> {
  if (manager.name === 'pnpm') {
    // Version 11 changed the prefix.
    const prefix = /^([7-9]|10)\./.test(manager.version ?? '') ? 'npm_config_' : 'pnpm_config_';
    return Object.fromEntries(Object.entries(PNPM_SETTINGS).map(([name, value]) => [prefix + name, value]));
  }
  // Hosts run plain Node.js, which needs `node_modules`.
  return isBerry(manager) ? { YARN_NODE_LINKER: 'node-modules', YARN_ENABLE_TELEMETRY: '0' } : {};
}

/** The folder that has its commands. */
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

function isBerry({ name, version = '' }: Manager): boolean {
  return name === 'yarn' && !/^\D*[01]\b/.test(version);
}
