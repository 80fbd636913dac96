import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Artifact } from '../../remote/part';
import { productionPackages } from '../project/packages';
import type { Project } from '../project/project';
import { cachedArtifact, idFrom } from './cache';
import { Checkout } from './checkout';
import { archive, progress } from './commands';
import { localArchitecture, type Platform } from './runtime';

/** Raise it when the same inputs must give a new tarball. */
const FORMAT = 1;
const INSTALL_HOOKS = ['preinstall', 'install', 'postinstall'];
/** Astro's own, whose install scripts only check for a binary that npm has fetched. */
const WORK_WITHOUT_SCRIPTS = /\/(esbuild|sharp|fsevents)$/;

/** `node_modules` for the hosts' platform, without development packages. */
export function dependenciesArtifact(project: Project, platform: Platform): Artifact {
  const contents = productionPackages(project.packages).map(([path, { version, integrity, resolved }]) => [
    path,
    version,
    integrity ?? resolved,
  ]);
  // A hook such as patch-package may write anything from the project into node_modules.
  const sources = hasInstallHook(project) ? project.digest : undefined;
  const inputs = [FORMAT, platform.nodeVersion, platform.architecture, contents, project.npmSettings, sources];

  return cachedArtifact(idFrom('dependencies', inputs), (workFolder) => {
    progress(`Installing the production dependencies of ${project.folder} for ${platform.architecture}`);
    const checkout = new Checkout(project, platform.nodeVersion, workFolder);
    if (platform.architecture === localArchitecture()) installNatively(project, checkout);
    else installForOtherPlatform(project, checkout, platform);
    return archive(checkout.folder, ['node_modules']);
  });
}

function hasInstallHook({ packages }: Project): boolean {
  return INSTALL_HOOKS.some((hook) => packages.manifest.scripts?.[hook]);
}

function installNatively(project: Project, checkout: Checkout): void {
  if (hasInstallHook(project)) {
    checkout.npm('ci', '--include=dev');
    checkout.npm('prune', '--omit=dev', '--ignore-scripts');
  } else {
    // `npm ci` also runs `prepare`, which tends to need a development package.
    writeFileSync(join(checkout.folder, 'package.json'), JSON.stringify({ ...project.packages.manifest, scripts: {} }));
    checkout.npm('ci', '--omit=dev');
  }
}

/** Install scripts would compile or fetch for this machine, so none is run. */
function installForOtherPlatform(project: Project, checkout: Checkout, { architecture }: Platform): void {
  const skipped = productionPackages(project.packages)
    .filter(([path, { hasInstallScript }]) => hasInstallScript && !WORK_WITHOUT_SCRIPTS.test(path))
    .map(([path]) => path.replace(/.*node_modules\//, ''))
    .concat(hasInstallHook(project) ? ['the project itself'] : []);
  if (skipped.length > 0) {
    progress(`Warning: skipping the install scripts of ${skipped.join(', ')}. They run on Linux ${architecture} only.`);
  }
  checkout.npm('ci', '--omit=dev', '--ignore-scripts', '--os=linux', `--cpu=${architecture}`, '--libc=glibc');
}
