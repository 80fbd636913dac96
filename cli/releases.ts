import { Command } from 'commander';
import { columns, printable } from './terminal/text';
import { type AccessOptions, accessTo, withAccessOptions } from './publishing/access';
import { shortCommit } from './publishing/build';
import { closing, type HostSteps, tell } from './publishing/host-steps';
import { isoTime } from './publishing/previews';
import { answering, leaderOf } from './publishing/switch';

interface ReleasesOptions extends AccessOptions {
  readonly json?: boolean;
}

interface Release {
  readonly id: string;
  readonly live: boolean;

  /** When it was deployed or published. */
  readonly time: string;
  readonly commit: string | null;

  /** The name of the key, or null for a deploy. */
  readonly publisher: string | null;
}

export function releasesCommand(): Command {
  return withAccessOptions(new Command('releases'))
    .summary("list an origin's releases")
    .description('Lists the releases that an origin has kept, the latest first. rollback --to goes to any of them.')
    .argument('[origin]', 'its construct id; may be left out if there is only one')
    .option('--json', 'print JSON')
    .action(async (id: string | undefined, options: ReleasesOptions) => {
      for (const { origins } of await accessTo(id ? [id] : [], options, 'an origin'))
        print(await closing(origins, () => releasesOn(origins)), options);
    });
}

async function releasesOn(hosts: readonly HostSteps[]): Promise<Release[]> {
  const { host, current } = leaderOf(await answering(hosts, ({ message }) => tell(`warning: ${message}`)));
  return (await host.rows(['list'], '\t')).map(([id = '', time, commit, publisher]) => ({
    id,
    live: id === current,
    time: isoTime(time),
    commit: commit || null,
    publisher: publisher || null,
  }));
}

function print(releases: readonly Release[], { json }: ReleasesOptions): void {
  if (json) return console.log(JSON.stringify(releases, undefined, 2));
  if (releases.length === 0) return console.log('Nothing has been published yet.');
  const rows = releases.map(({ id, live, time, commit, publisher }) => [
    ...[id, time, shortCommit(commit ?? '-'), publisher ?? 'a deploy'],
    live ? 'live' : '',
  ]);
  for (const line of columns([['RELEASE', 'TIME', 'COMMIT', 'BY', ''], ...rows])) console.log(printable(line));
}
