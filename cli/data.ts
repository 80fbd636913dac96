import { join } from 'node:path';
import { Command } from 'commander';
import { applierScript } from '../constructs/internal';
import { requireApproval } from './terminal/approval';
import { describeErrors, Fleet } from './hosts/fleet';
import { EXIT, operationCommand, type OperationOptions } from './hosts/operation';
import { findStackFolder } from './stack/stack-folder';
import { columns, indent, printable, size } from './terminal/text';
import { knownHosts } from './data/hosts';

interface DeleteOptions extends OperationOptions {
  readonly host?: string;
  readonly yes?: boolean;
}

interface KeptData {
  readonly host: string;
  readonly folder: string;
  readonly reason: string;
  readonly bytes: number;
  readonly changed?: Date;
}

const SCRIPTS = [applierScript('places.sh'), applierScript('data.sh'), join(__dirname, 'data', 'data.sh')];

/** Counting or deleting millions of files prints nothing meanwhile. */
const PATIENCE = { silenceMs: 3_600_000 };

const REASONS: Readonly<Record<string, string>> = {
  kept: 'its construct was removed',
  moved: 'its site has moved to another host',
  leaving: 'its site was stopped for a move that did not end',
  arriving: 'it is the copy of a move that did not end',
  arrived: 'it is the copy of a move that did not end',
  replaced: 'a restore or a move took its place',
};

export function dataCommand(): Command {
  const list = operationCommand('list')
    .summary('list the data that no site uses')
    .description('Lists the data that is kept on the hosts of the app and of its state, and that no site uses.')
    .action((options: OperationOptions) => withKeptData(options, (kept) => printList(kept, options)));
  const remove = operationCommand('delete')
    .summary('delete a folder of that list for good')
    .description('Names a folder of that list with its host and size, asks, and deletes it for good.')
    .argument('<folder>', 'as the list has it, such as /var/lib/astro-production-blog')
    .option('--host <name>', 'the host, where several have that folder')
    .option('--yes', 'do not ask')
    .action((folder: string, options: DeleteOptions) =>
      withKeptData(options, (kept, fleet) => deleteData(choose(kept, folder, options.host), fleet, options)),
    );
  return new Command('data')
    .summary('list or delete the data that removed sites have left')
    .description(
      'No deploy deletes data, so it stays on its host when a site is removed or moved. The default is list.',
    )
    .addCommand(list, { isDefault: true })
    .addCommand(remove);
}

async function withKeptData(
  options: OperationOptions & { host?: string },
  work: (kept: KeptData[], fleet: Fleet) => Promise<void> | void,
): Promise<void> {
  const all = await knownHosts(await findStackFolder(options));
  const hosts = all.filter(({ name }) => name === (options.host ?? name));
  if (options.host !== undefined && hosts.length === 0) {
    throw new Error(
      `there is no host ${options.host}. Put its Host in the app, where it needs no role, and run cdktf synth.`,
    );
  }
  const fleet = Fleet.over(hosts, SCRIPTS, options.timeout.milliseconds);
  try {
    const { results, errors } = await fleet.each(hosts, async (session, { name: host }) => {
      const lines = (await session.run(['list_kept_data'], PATIENCE)).split('\n').filter(Boolean);
      return lines.map((line): KeptData => {
        const [folder = '', fate = '', bytes, changed] = line.split('\t');
        const when = changed ? new Date(Number(changed) * 1000) : undefined;
        return { host, folder, reason: REASONS[fate] ?? fate, bytes: Number(bytes), changed: when };
      });
    });
    for (const line of describeErrors(errors)) console.error(`error: ${line}`);
    if (errors.length > 0) process.exitCode = EXIT.error;
    await work([...results.values()].flat(), fleet);
  } finally {
    await fleet.close();
  }
}

function printList(kept: readonly KeptData[], { json }: OperationOptions): void {
  if (json) console.log(JSON.stringify(kept, undefined, 2));
  else console.log(kept.length > 0 ? tableOf(kept).join('\n') : 'The hosts have no unused data.');
}

function tableOf(kept: readonly KeptData[]): string[] {
  const rows = kept.map(({ host, folder, bytes, changed, reason }) =>
    [host, folder, size(bytes), changed?.toISOString().slice(0, 10) ?? '-', reason].map(printable),
  );
  return columns([['HOST', 'FOLDER', 'SIZE', 'LAST WRITTEN', 'KEPT BECAUSE'], ...rows]);
}

function choose(kept: readonly KeptData[], folder: string, host: string | undefined): KeptData {
  const [chosen, ...others] = kept.filter((each) => each.folder === folder.replace(/\/+$/, ''));
  if (chosen && others.length === 0) return chosen;
  if (chosen) throw new Error(`several hosts have ${folder}. Choose one with --host.`);
  const choices = kept.length > 0 ? ['These are kept:', ...tableOf(kept)] : [];
  const cause = `${host ?? 'no host'} has ${host ? 'no ' : ''}kept data in ${folder}. A site's data can be deleted once its origin is removed.`;
  throw new Error([cause, ...choices].join('\n'));
}

async function deleteData(kept: KeptData, fleet: Fleet, { yes, json }: DeleteOptions): Promise<void> {
  if (!json) console.log(['This deletes, for good:', ...indent(tableOf([kept]))].join('\n'));
  if (!yes) await requireApproval('Delete it?', 'delete');
  await fleet.session(kept.host).run(['delete_kept_data', kept.folder], PATIENCE);
  console.log(json ? JSON.stringify(kept, undefined, 2) : `Deleted ${kept.folder} on ${kept.host}.`);
}
