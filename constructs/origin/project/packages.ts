import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readText } from '../../core/text-file';

export interface PackageJson {
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
}

export interface LockedPackage {
  readonly version?: string;
  readonly integrity?: string;
  readonly resolved?: string;
  readonly dev?: boolean;
  readonly link?: boolean;
  readonly hasInstallScript?: boolean;
}

/** What npm knows of a project. */
export interface Packages {
  readonly manifest: PackageJson;
  readonly lockFile: string;

  /** By the folder that each is installed in, such as `node_modules/astro`. */
  readonly locked: Readonly<Record<string, LockedPackage>>;
}

/** Why a folder cannot be deployed. It reads on from `project is './blog', which`. */
export class ProjectFault extends Error {
  constructor(
    fault: string,
    readonly remedy: string,
  ) {
    super(fault);
  }
}

const LOCK_FILES = ['npm-shrinkwrap.json', 'package-lock.json'];
const OTHER_LOCK_FILES = ['pnpm-lock.yaml', 'yarn.lock', 'bun.lock', 'bun.lockb'];
const WRITE_LOCK = 'Run `npm install --package-lock-only --no-workspaces` there, and commit package-lock.json.';
const UNLINK = 'Depend on a published version, or on a tarball from `npm pack` that is kept inside the project.';

export function readPackages(folder: string): Packages {
  const manifest = readJson<PackageJson>(folder, 'package.json');
  if (!manifest) throw new ProjectFault('has no package.json', "Give the folder that has Astro's config file.");
  for (const [name, range] of Object.entries({ ...manifest.dependencies, ...manifest.devDependencies })) {
    if (/^(workspace:|link:|catalog:|(file:)?(\.\.|~)?\/)/.test(range)) {
      throw new ProjectFault(`takes ${name} from outside its folder (${range})`, UNLINK);
    }
  }

  const lockFile = LOCK_FILES.find((name) => existsSync(join(folder, name)));
  if (!lockFile) {
    const other = OTHER_LOCK_FILES.find((name) => existsSync(join(folder, name)));
    throw new ProjectFault(other ? `has ${other}, but releases are built with npm` : 'has no lock file', WRITE_LOCK);
  }
  const locked = readJson<{ packages?: Packages['locked'] }>(folder, lockFile)?.packages;
  if (!locked) throw new ProjectFault(`has a ${lockFile} from npm 6 or older`, WRITE_LOCK);
  const linked = Object.values(locked).find(({ link }) => link);
  if (linked) throw new ProjectFault(`links to the package in ${linked.resolved}, as workspaces do`, UNLINK);
  return { manifest, lockFile, locked };
}

export function productionPackages({ locked }: Packages): [string, LockedPackage][] {
  return Object.entries(locked).filter(([path, { dev }]) => path !== '' && !dev);
}

function readJson<T>(folder: string, name: string): T | undefined {
  const text = readText(join(folder, name));
  try {
    return text === undefined ? undefined : (JSON.parse(text) as T);
  } catch (error) {
    throw new ProjectFault(`has a ${name} that is not JSON (${(error as Error).message})`, 'Mend that file.');
  }
}
