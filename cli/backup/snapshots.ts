import type { Label } from './archive-file';
import type { OriginData } from './origin-data';

export interface Snapshot extends Label {
  readonly id: string;
}

/** The snapshots of every origin that uses the repository, the latest last. */
export async function listSnapshots(data: OriginData): Promise<Snapshot[]> {
  const json = await data.call(['print_snapshots'], `${data.repository()} could not be read.`);
  const listed = (JSON.parse(json) ?? []) as { id: string; hostname: string; time: string }[];
  return listed
    .toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time))
    .map(({ id, hostname, time }) => ({
      id,
      origin: hostname,
      taken: new Date(time).toISOString().replace(/\.\d+/, ''),
    }));
}

/** `latest` means this origin's latest. An id may name another origin's snapshot, as when filling a staging site. */
export function chooseSnapshot(snapshots: readonly Snapshot[], wanted: string, name: string): Snapshot {
  const [snapshot, another] =
    wanted === 'latest'
      ? snapshots.filter(({ origin }) => origin === name).slice(-1)
      : snapshots.filter(({ id }) => wanted !== '' && id.startsWith(wanted));
  if (snapshot && !another) return snapshot;
  const what = wanted === 'latest' ? `of ${name}` : `whose id starts with '${wanted}'`;
  throw new Error(`the repository has ${another ? 'more than one' : 'no'} snapshot ${what}. --list shows them all.`);
}
