import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type DebianRelease, type LabHost, paths } from '../inventory';
import { removeAsRoot, runScript } from '../support/root';
import { systemImage } from './images';
import { writeSeed } from './seed';

export interface Disk {
  readonly release: DebianRelease;
  /** The system image beneath this copy-on-write disk. */
  readonly image: string;
  readonly directory: string;
}

export function hostDirectory(host: LabHost): string {
  return join(paths.runState, 'hosts', host.name);
}

export function findDisk(host: LabHost): Disk | undefined {
  const record = recordFile(host);
  return existsSync(record) ? (JSON.parse(readFileSync(record, 'utf8')) as Disk) : undefined;
}

export async function createDisk(host: LabHost, release: DebianRelease): Promise<Disk> {
  const disk = { release, image: await systemImage(release), directory: join(hostDirectory(host), 'disk') };
  const seed = join(hostDirectory(host), 'seed');
  await removeDisk(host);
  writeSeed(host, release, seed);
  await runScript('create-disk.sh', host.kind, disk.directory, disk.image, seed);
  rmSync(seed, { recursive: true });
  // Written last: a disk that is half made does not exist.
  writeFileSync(recordFile(host), JSON.stringify(disk));
  return disk;
}

export function removeDisk(host: LabHost): Promise<void> {
  rmSync(recordFile(host), { force: true });
  return removeAsRoot(hostDirectory(host));
}

function recordFile(host: LabHost): string {
  return join(hostDirectory(host), 'disk.json');
}
