import { Command } from 'commander';
import { columns, printable } from './terminal/text';
import { type AccessOptions, accessTo, previewsHost, withAccessOptions } from './publishing/access';
import { shortCommit } from './publishing/build';
import { closing, type HostSteps } from './publishing/host-steps';
import { previewName, previewsOn } from './publishing/previews';

interface PreviewsOptions extends AccessOptions {
  readonly origin?: string;
  readonly json?: boolean;
}

export function previewsCommand(): Command {
  const withOptions = (command: Command): Command =>
    withAccessOptions(command).option('--origin <id>', 'the origin, where the stack has several');
  const previews = new Command('previews').description("list or remove a site's previews");
  withOptions(previews.command('list', { isDefault: true }))
    .description('list them, with their addresses')
    .option('--json', 'print JSON')
    .action((options: PreviewsOptions) => onHost(options, (host) => list(host, options)));
  withOptions(previews.command('remove'))
    .description('remove one, with all that it has written')
    .argument('<name>', "the preview's name", previewName)
    .action((name: string, options: PreviewsOptions) => onHost(options, (host) => remove(host, name)));
  return previews;
}

async function onHost(options: PreviewsOptions, work: (host: HostSteps) => Promise<void>): Promise<void> {
  const sites = await accessTo(options.origin ? [options.origin] : [], options, 'one with --origin');
  for (const host of sites.map(previewsHost)) await closing([host], () => work(host));
}

async function list(host: HostSteps, { json }: PreviewsOptions): Promise<void> {
  const previews = await previewsOn(host);
  if (json) return console.log(JSON.stringify(previews, undefined, 2));
  if (previews.length === 0) return console.log('There are no previews.');
  const rows = previews.map(({ name, url, commit = '-', publisher, expires }) => [
    name,
    url,
    shortCommit(commit),
    publisher,
    expires,
  ]);
  for (const line of columns([['PREVIEW', 'ADDRESS', 'COMMIT', 'BY', 'EXPIRES'], ...rows]))
    console.log(printable(line));
}

/** A missing preview is no error: it may have expired before its pull request closed. */
async function remove(host: HostSteps, name: string): Promise<void> {
  await host.take(['preview-turn', name, 'remove']);
  console.log((await host.take(['remove-preview'])) ? `Removed the preview ${name}.` : `There is no preview ${name}.`);
}
