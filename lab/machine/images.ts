import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type DebianRelease, paths } from '../inventory';
import { withProgress } from '../support/progress';
import { asRoot, removeAsRoot } from '../support/root';
import { runOrThrow } from '../support/run';
import { withLock } from './locks';

const RECIPES = join(__dirname, '..', 'image');
const CODENAMES: Record<DebianRelease, string> = { 12: 'bookworm', 13: 'trixie' };

/** Returns the folder of a release's system image, which is built first if need be. */
export function systemImage(release: DebianRelease): Promise<string> {
  const directory = join(paths.images, `debian-${release}-${digestOf('build-system.sh', 'copy-seed.sh')}`);
  return buildOnce(directory, `Building the Debian ${release} image`, 'build-system.sh', CODENAMES[release]);
}

/** Returns the folder of the packages that hosts on a system image can install, which are fetched first if need be. */
export function packageRepository(image: string): Promise<string> {
  const directory = join(image, `repository-${digestOf('private-apt.sh', 'build-repository.sh', 'packages.txt')}`);
  return buildOnce(directory, 'Fetching the packages that hosts can install', 'build-repository.sh', image);
}

/** A changed recipe builds into a new folder, and so never under a running host. */
function digestOf(...recipes: string[]): string {
  const hash = createHash('sha256');
  for (const recipe of recipes) hash.update(readFileSync(join(RECIPES, recipe)));
  return hash.digest('hex').slice(0, 10);
}

function buildOnce(directory: string, step: string, script: string, argument: string): Promise<string> {
  const completeMark = join(directory, 'complete');
  return withLock(basename(directory), async () => {
    if (existsSync(completeMark)) return directory;
    await removeAsRoot(directory);
    mkdirSync(directory, { recursive: true });
    // In its own mount namespace, a build that is interrupted leaves nothing mounted.
    const build = asRoot(['unshare', '--mount', join(RECIPES, script), directory, argument]);
    await withProgress(step, () => runOrThrow(build));
    writeFileSync(completeMark, '');
    return directory;
  });
}
