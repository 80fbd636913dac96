import { closeSync, existsSync, openSync } from 'node:fs';
import { Command, Option } from 'commander';
import { dataFolderOf } from '../constructs/internal';
import { type Label, readLabel } from './backup/archive-file';
import { OriginData } from './backup/origin-data';
import { chooseSnapshot, listSnapshots } from './backup/snapshots';
import { requireApproval } from './terminal/approval';
import { type StackOptions, withStackOptions } from './stack/stack-folder';
import { columns, printable, span } from './terminal/text';

interface RestoreOptions extends StackOptions {
  readonly snapshot?: string;
  readonly list?: boolean;
  readonly yes?: boolean;
}

/** A backup, and the call of backup/commands.sh that restores it. */
interface Source extends Label {
  readonly call: readonly string[];
  readonly inputFile?: number;
}

export function restoreCommand(): Command {
  return withStackOptions(new Command('restore'))
    .summary("put a backup in the place of an Astro origin's data")
    .description(
      "Replaces an Astro origin's data with an archive of astro-cluster backup, or with a snapshot from its repository. " +
        'The site stops for the swap. Its present data is kept on the host, and comes back if the site is not healthy.',
    )
    .usage('[options] [origin] <file | --snapshot ID | --list>')
    .argument('[origin]', 'its construct id; may be left out if the stack has only one')
    .argument('[file]', 'an archive')
    .option('--snapshot <id>', "a snapshot's id, or latest")
    .addOption(new Option('--list', "list the repository's snapshots, and change nothing").conflicts('snapshot'))
    .option('--yes', 'do not ask')
    .action(restore);
}

async function restore(first: string | undefined, second: string | undefined, options: RestoreOptions): Promise<void> {
  if (options.snapshot === undefined && !options.list) {
    if (first === undefined) throw new Error('name an archive, or give --snapshot latest.');
    return second === undefined ? fromFile(undefined, first, options) : fromFile(first, second, options);
  }
  if (second !== undefined) throw new Error(`give either the archive ${second}, or --snapshot or --list.`);
  const data = await OriginData.load(first, options);
  const snapshots = await listSnapshots(data);
  if (options.snapshot === undefined) {
    const rows = snapshots.map(({ id, taken, origin }) => [id.slice(0, 8), taken, printable(origin)]);
    return console.log(columns([['Snapshot', 'Taken', 'Origin'], ...rows]).join('\n'));
  }
  const snapshot = chooseSnapshot(snapshots, options.snapshot, data.origin.name);
  await replace(data, { ...snapshot, call: ['restore_snapshot', snapshot.id] }, options);
}

async function fromFile(id: string | undefined, path: string, options: RestoreOptions): Promise<void> {
  if (!existsSync(path)) throw new Error(`there is no file ${path}. Name an archive, or give --snapshot latest.`);
  const inputFile = openSync(path, 'r');
  try {
    const label = readLabel(path, inputFile);
    await replace(await OriginData.load(id, options), { ...label, call: ['restore_archive'], inputFile }, options);
  } finally {
    closeSync(inputFile);
  }
}

async function replace(data: OriginData, source: Source, { yes }: RestoreOptions): Promise<void> {
  const { id, name, host, unit } = data.origin;
  const { origin, taken, call, inputFile } = source;
  const whose = origin === name ? 'its backup' : `a backup of ANOTHER origin, ${printable(origin)},`;
  const age = span(Math.max(0, Date.now() - Date.parse(taken)) / 1000);
  console.log(`This replaces all data of ${id}, in ${dataFolderOf(name)} on ${host.name},`);
  console.log(`with ${whose} from ${taken} (${age} ago).`);
  if (!yes) await requireApproval('Restore this?', 'restore');

  const [kept, wasRunning] = (await data.call(call, 'the restore did not succeed.', { inputFile })).trim().split(' ');
  console.log(`Restored. The former data is in ${kept} on ${host.name}, until you delete it with astro-cluster data.`);
  if (wasRunning !== 'true') console.log(`The site was stopped, and still is. Start it with: systemctl start ${unit}`);
}
