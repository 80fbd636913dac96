import { join } from 'node:path';
import { Command } from 'commander';
import { readText } from '../constructs/core/text-file';
import { applierScript, BUNDLE_FOLDER, HOSTS_FILE } from '../constructs/remote/bundle';
import type { Triggers } from '../constructs/remote/part-triggers';
import { requireApproval } from './cluster/approval';
import { pullState } from './cluster/deployed-stack';
import { describeErrors, Fleet } from './cluster/fleet';
import { EXIT, operationCommand, type OperationOptions } from './cluster/operation';
import { findStackFolder } from './cluster/stack-folder';
import { type DeployedHost, deployedHost, hostsInState } from './cluster/state';
import { columns, indent, printable, size } from './cluster/text';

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
  arriving: 'it is the copy of a move that did not end',
  arrived: 'it is the copy of a move that did not end',
  replaced: 'a restore or a move took its place',
};

export function dataCommand(): Command {
  const list = operationCommand('list')
    .description('Lists the data that is kept on the hosts of the app and of its state, and that no site uses.')
    .action((options: OperationOptions) => withKeptData(options, (kept) => printList(kept, options)));
  const remove = operationCommand('delete')
    .description('Names a folder of that list with its host and size, asks, and deletes it for good.')
    .argument('<folder>', 'as the list has it, such as /var/lib/astro-production-blog')
    .option('--host <name>', 'the host, where several have that folder')
    .option('--yes', 'do not ask')
    .action((folder: string, options: DeleteOptions) =>
      withKeptData(options, (kept, fleet) => deleteData(choose(kept, folder, options.host), fleet, options)),
    );
  return new Command('data')
    .summary('list or delete the data that removed sites have left')
    .addCommand(list, { isDefault: true })
    .addCommand(remove);
}

async function withKeptData(
  options: OperationOptions & { host?: string },
  work: (kept: KeptData[], fleet: Fleet) => Promise<void> | void,
): Promise<void> {
  const all = await hostsOf(await findStackFolder(options));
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

/** After a destroy only the app knows the hosts, and only the state knows an address that was a token. */
async function hostsOf(folder: string): Promise<DeployedHost[]> {
  const declared = JSON.parse(readText(join(folder, BUNDLE_FOLDER, HOSTS_FILE)) ?? '[]') as Triggers[];
  const hosts = [
    ...hostsInState(await pullState(folder)),
    ...declared.map((connection) => deployedHost(connection.ASTRO_CLUSTER_HOST ?? '', 'origin', connection, {})),
  ];
  return [...new Map(hosts.map((host) => [host.name, host])).values()];
}

function printList(kept: readonly KeptData[], { json }: OperationOptions): void {
  if (json) console.log(JSON.stringify(kept, undefined, 2));
  else console.log(kept.length > 0 ? tableOf(kept).join('\n') : 'No data is kept that no site uses.');
}

function tableOf(kept: readonly KeptData[]): string[] {
  const rows = kept.map(({ host, folder, bytes, changed, reason }) =>
    [host, folder, size(bytes), changed?.toISOString().slice(0, 10) ?? '-', reason].map(printable),
  );
  return columns([['HOST', 'FOLDER', 'SIZE', 'LAST WRITTEN', 'KEPT SINCE'], ...rows]);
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
