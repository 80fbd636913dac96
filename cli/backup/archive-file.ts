// An archive on the workstation. constructs/origin/backup/host/data-archive.sh makes its contents.
import { closeSync, existsSync, fsyncSync, lstatSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { constants, gunzipSync } from 'node:zlib';

/** Whose data a backup has, and from when. */
export interface Label {
  readonly origin: string;
  readonly taken: string;
}

const TAR_BLOCK = 512;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The file appears only once `write` has succeeded, and replaces none. */
export async function writeArchive(path: string, write: (file: number) => Promise<unknown>): Promise<void> {
  const refuseExisting = (): void => {
    if (lstatSync(path, { throwIfNoEntry: false })) throw new Error(`${path} exists already. Name a new file.`);
  };
  refuseExisting();
  if (!existsSync(dirname(path))) throw new Error(`there is no folder ${dirname(path)}. Make it first.`);
  const draft = `${path}.${process.pid}.partial`;
  const file = openSync(draft, 'wx', 0o600);
  const abandon = (signal: NodeJS.Signals): void => {
    rmSync(draft, { force: true });
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, abandon);
  try {
    await write(file);
    fsyncSync(file);
    refuseExisting();
    renameSync(draft, path);
  } finally {
    for (const signal of SIGNALS) process.off(signal, abandon);
    closeSync(file);
    rmSync(draft, { force: true });
  }
}

/** From the archive's first member. It leaves the file's position where it is. */
export function readLabel(path: string, file: number): Label {
  const [, format, origin, taken] = /^format (\d+)\norigin ([\w-]+)\ntaken ([\w:-]+)\n/.exec(firstMember(file)) ?? [];
  if (!origin || !taken) throw new Error(`${path} is not an archive as astro-cluster backup writes it, or is damaged.`);
  if (format !== '1') throw new Error(`${path} has format ${format}. Restore it with a later astro-cluster.`);
  return { origin, taken };
}

function firstMember(file: number): string {
  try {
    const head = Buffer.alloc(8 * TAR_BLOCK);
    const length = readSync(file, head, 0, head.length, 0);
    const start = gunzipSync(head.subarray(0, length), { finishFlush: constants.Z_SYNC_FLUSH });
    return start.toString('latin1', TAR_BLOCK, 2 * TAR_BLOCK);
  } catch {
    return '';
  }
}
