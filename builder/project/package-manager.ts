import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readText } from '../../common/text-file';
import { buildCommands, type Manifest, ProjectFault, rangesOf, readData } from './manifest';

export type ManagerName = 'npm' | 'pnpm' | 'yarn' | 'bun';

export interface PackageManager {
  readonly name: ManagerName;

  /** To try in this order. None means the npm that comes with this machine's Node.js. */
  readonly versions: readonly string[];

  /** The lock file's name, in the workspace's root. */
  readonly lockFile?: string;
}

export const LOCK_FILES: Readonly<Record<string, ManagerName>> = {
  'npm-shrinkwrap.json': 'npm',
  'package-lock.json': 'npm',
  'pnpm-lock.yaml': 'pnpm',
  'yarn.lock': 'yarn',
  'bun.lock': 'bun',
  'bun.lockb': 'bun',
};

const PNPM = { 7: '7.33.7', 8: '8.15.9', 9: '9.15.9', 10: '10.34.10', 12: '12.30.1' };
const YARN_CLASSIC = '1.22.22';
const YARN_LATEST = '4.18.1';
/** The Yarn for each lock file version. A newer Yarn would upgrade the lock file, which fails a frozen install. */
const YARN_BERRY: Readonly<Record<string, string>> = { 4: '2.4.2', 5: '3.1.1', 6: '3.8.7', 8: '4.13.0', 9: '4.14.1' };
const BUN = '1.5.0';

export function packageManagerOf(root: string, manifest: Manifest, site: Manifest): PackageManager {
  const declared = declaredIn(manifest) ?? declaredIn(site);
  const locks = Object.keys(LOCK_FILES).filter((name) => existsSync(join(root, name)));
  const lockFile =
    locks.find((name) => LOCK_FILES[name] === declared?.name) ??
    locks.find((name) => !isLeftBehind(root, name, manifest)) ??
    locks[0];
  const name = LOCK_FILES[lockFile ?? ''] ?? declared?.name ?? guessName(root, site);
  const wanted = declared?.name === name && declared.version ? [declared.version] : [];
  const lock = lockFile && lockFile !== 'bun.lockb' ? readText(join(root, lockFile)) : undefined;
  if (/^<{7} /m.test(lock ?? '')) throw new ProjectFault(`has a merge conflict in ${lockFile}`, 'Resolve it.');
  const isBerry = existsSync(join(root, '.yarnrc.yml')) || /^[2-9]/.test(wanted[0] ?? '');
  // pnpm refuses a project whose `engines` ask for another pnpm.
  const pnpms = [pnpmsFor(root, lock), manifest.engines?.pnpm ?? []].flat();
  const readers = { npm: [], pnpm: pnpms, yarn: [yarnFor(lock, isBerry)], bun: [BUN] }[name];
  return { name, lockFile, versions: [...new Set([...wanted, ...readers])] };
}

/** For a script that calls a manager which is not the project's. */
export function defaultVersionOf(name: Exclude<ManagerName, 'npm'>): string {
  return { pnpm: PNPM[10], yarn: YARN_CLASSIC, bun: BUN }[name];
}

function declaredIn({ packageManager, devEngines }: Manifest): { name: ManagerName; version?: string } | undefined {
  const { name: engine = '', version: range = '' } = devEngines?.packageManager ?? {};
  const [, name, version] = /^\^?(npm|pnpm|yarn|bun)(?:@v?([\w.^~<>= -]*))?/.exec(
    packageManager ?? `${engine}@${range}`,
  ) ?? [undefined];
  return name ? { name: name as ManagerName, version } : undefined;
}

/** Whether this is npm's lock file, from before the project moved to another manager. */
function isLeftBehind(root: string, name: string, manifest: Manifest): boolean {
  if (LOCK_FILES[name] !== 'npm') return false;
  const locked = readData<{ packages?: Record<string, Manifest> }>(root, name, 'JSON', JSON.parse)?.packages?.[''];
  return !isDeepStrictEqual(rangesOf(locked ?? {}), rangesOf(manifest));
}

function guessName(root: string, site: Manifest): ManagerName {
  if (existsSync(join(root, 'pnpm-workspace.yaml'))) return 'pnpm';
  if (existsSync(join(root, '.yarnrc.yml'))) return 'yarn';
  if (existsSync(join(root, 'bunfig.toml'))) return 'bun';
  const [, named] = /\b(pnpm|yarn|bun)x?\b/.exec(`${site.scripts?.preinstall} ${buildCommands(site)}`) ?? [];
  const hasBunLinks = Object.values(rangesOf(site)).some((range) => /^(workspace|catalog):/.test(range));
  return (named as ManagerName | undefined) ?? (hasBunLinks ? 'bun' : 'npm');
}

/** pnpm 9 and all later ones write version 9.0, but each checksums patches and finds its settings in its own way. */
function pnpmsFor(root: string, lock: string | undefined): string[] {
  const [, version] = /^lockfileVersion: ['"]?(\d+)/m.exec(lock ?? '') ?? [];
  if (version === '5') return [PNPM[7]];
  if (version === '6') return [PNPM[8]];
  const settings = readText(join(root, 'pnpm-workspace.yaml')) ?? '';
  const isRecent = lock?.startsWith('---') || Number(version) > 9 || /^allowBuilds:/m.test(settings);
  return isRecent ? [PNPM[12], PNPM[10]] : [PNPM[10], PNPM[12], PNPM[9]];
}

function yarnFor(lock: string | undefined, isBerry: boolean): string {
  const [, version] = /^__metadata:\s+version: (\d+)/m.exec(lock ?? '') ?? [];
  if (version !== undefined) return YARN_BERRY[version] ?? YARN_LATEST;
  return isBerry && !lock?.trim() ? YARN_LATEST : YARN_CLASSIC;
}
