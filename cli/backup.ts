import { statSync } from 'node:fs';
import { Command, Option } from 'commander';
import { writeArchive } from './backup/archive-file';
import { OriginData } from './backup/origin-data';
import { type StackOptions, withStackOptions } from './stack/stack-folder';
import { size } from './terminal/text';

interface BackupOptions extends StackOptions {
  readonly output?: string;
  readonly toRepository?: boolean;
  readonly startOver?: boolean;
}

export function backupCommand(): Command {
  return withStackOptions(new Command('backup'))
    .summary("save an Astro origin's data")
    .description(
      "Writes an Astro origin's data to an archive on this machine, while the site runs. " +
        'SQLite databases are copied as they were at one moment.',
    )
    .argument('[origin]', 'its construct id; may be left out if the stack has only one')
    .addOption(
      new Option('-o, --output <file>', 'a new file (default: NAME-TIME.tar.gz)').conflicts([
        'toRepository',
        'startOver',
      ]),
    )
    .option('--to-repository', "instead, take the origin's scheduled backup now")
    .option('--start-over', 'the same, even if the latest snapshot is of other data, such as that of a lost host')
    .action(async (id: string | undefined, options: BackupOptions) => {
      const data = await OriginData.load(id, options);
      await (options.toRepository || options.startOver ? toRepository(data, options) : toFile(data, options));
    });
}

async function toFile(data: OriginData, { output }: BackupOptions): Promise<void> {
  const { id, name, host } = data.origin;
  const path = output ?? `${name}-${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}.tar.gz`;
  await writeArchive(path, (outputFile) => {
    console.error(`Backing up ${id} on ${host.name}`);
    return data.call(['print_archive'], 'no backup was written.', { outputFile });
  });
  console.log(`Wrote ${path} (${size(statSync(path).size)}).`);
}

async function toRepository(data: OriginData, { startOver }: BackupOptions): Promise<void> {
  const { id, host } = data.origin;
  const repository = data.repository();
  console.error(`Backing up ${id} on ${host.name}`);
  await data.call(['back_up_to_repository', startOver ? 'start-over' : 'now'], 'the backup did not succeed.');
  console.log(`Added a snapshot to ${repository}.`);
}
