import type { Command } from 'commander';
import { describeErrors } from './hosts/fleet';
import { EXIT, operate, operationCommand, type OperationOptions, type Outcome, type Target } from './hosts/operation';
import { withProgress } from './terminal/progress';
import { columns, count, indent } from './terminal/text';
import { objectionTo, purge, PURGE_SCRIPTS, type PurgeReport } from './purge/purge';
import { select, type SelectOptions } from './purge/selection';
import { purgeTags } from './purge/tags';

interface PurgeOptions extends SelectOptions {
  readonly force?: boolean;
  readonly tag?: readonly string[];
}

export function purgeCommand(): Command {
  return operationCommand('purge')
    .summary('withdraw the copies of a URL, a prefix, a site or a tag')
    .description(
      'No node serves the copies again, not even in an outage, and each fetches its own anew. Exits 0 when every node ' +
        'knows, 2 if it refuses because the origin is down or in maintenance, and 1 if a node or the share was not ' +
        'reached. With --tag, 2 means that a node has yet to be told.',
    )
    .argument('[url]', "a URL, or a path under all of the site's names")
    .option('--prefix', 'everything that starts with the URL')
    .option('--site <name>', 'the site that a path belongs to; with no URL, the whole site')
    .option(
      '--tag <tag>',
      'the pages with this tag of Astro.cache or Cache-Tag; may be repeated',
      (tag, earlier: string[] = []) => [...earlier, tag],
    )
    .option('--force', 'purge although the origin cannot replace the copies')
    .action((url: string | undefined, options: PurgeOptions & OperationOptions) =>
      operate(options, PURGE_SCRIPTS, (target) => runPurge(target, url, options)),
    );
}

export async function runPurge(target: Target, url: string | undefined, options: PurgeOptions): Promise<Outcome> {
  if (options.tag) {
    if (url !== undefined || options.prefix) throw new Error('give --tag or a URL, and not both.');
    return purgeTags(target, options.tag, options.site);
  }
  const { clusters, fleet } = target;
  const selections = select(clusters, url, options);
  return withProgress('Purging', async (progress) => {
    for (const selection of options.force ? [] : selections) {
      const refused = await objectionTo(fleet, selection);
      if (refused === undefined) continue;
      const lines = [`Nothing was purged: ${refused}.`, 'The cache may have the only copy. Use --force to lose it.'];
      return { report: { refused, purged: [] }, lines, exitCode: EXIT.attention };
    }
    const purged: PurgeReport[] = [];
    for (const selection of selections) purged.push(await purge(fleet, selection, progress));
    const isComplete = purged.every(({ errors }) => errors.length === 0);
    const warning = isComplete
      ? []
      : ['A node that was not reached learns of this from the others. Mend the above, and purge again to be sure.'];
    return {
      report: { purged },
      lines: [...purged.flatMap(describe), ...warning],
      exitCode: isComplete ? EXIT.ok : EXIT.error,
    };
  });
}

function describe({ site, purged, deleted, errors }: PurgeReport): string[] {
  const rows = [
    ...purged.map((host) => [host, 'purged']),
    ...deleted.map(({ host, files }) => [`the share, through ${host}`, `${count(files, 'file')} deleted`]),
  ];
  return [`Site ${site}:`, ...indent([...columns(rows), ...describeErrors(errors)])];
}
