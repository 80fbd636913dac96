import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { cut, heal, type ReleaseOptions, reset, sshAttached, start, stop } from './hosts';
import { type DebianRelease, debianReleases, type HostName, hosts } from './inventory';
import { down, up } from './lifecycle';
import { formatStatus, status } from './status';
import { report } from './support/progress';

const program = new Command('lab').description('Local Debian hosts to deploy to').enablePositionalOptions();

function hostCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .addArgument(new Argument('<host>').choices(Object.keys(hosts)));
}

function releaseOption(): Option {
  const allowed = debianReleases.join(' or ');
  return new Option('--release <number>', `Debian ${allowed}`).argParser((text): DebianRelease => {
    const release = debianReleases.find((known) => String(known) === text);
    if (!release) throw new InvalidArgumentError(`Choose ${allowed}.`);
    return release;
  });
}

program
  .command('up')
  .description('boot web-1, web-2, origin and storage-1')
  .addOption(releaseOption())
  .action(async (options: ReleaseOptions) => {
    await up(options);
    console.log(formatStatus(await status()));
  });

program.command('down').description('remove all hosts and their disks; keep the images').action(down);

program
  .command('status')
  .description('list the hosts')
  .option('--json', 'print JSON')
  .action(async ({ json }: { json?: boolean }) => {
    const current = await status();
    console.log(json ? JSON.stringify(current, null, 2) : formatStatus(current));
  });

hostCommand('ssh', 'run a shell string as root')
  .argument('<command...>')
  .passThroughOptions()
  .action(async (host: HostName, words: string[]) => {
    process.exitCode = await sshAttached(host, words.join(' '));
  });

hostCommand('stop', 'pull the plug; keep the disk').action(stop);
hostCommand('start', 'boot a host, or create a spare, and wait for it').addOption(releaseOption()).action(start);
hostCommand('reset', 'boot a host from a blank disk').addOption(releaseOption()).action(reset);
hostCommand('cut', "drop a host's packets silently").action(cut);
hostCommand('heal', "let a host's packets through again").action(heal);

program.parseAsync().catch((error: unknown) => {
  report(error instanceof Error ? error.message : String(error));
  process.exitCode = 1;
});
