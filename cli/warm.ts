import type { Command } from 'commander';
import { EXIT, operate, operationCommand, type OperationOptions, type Outcome, type Target } from './hosts/operation';
import { withProgress } from './terminal/progress';
import { chooseSites, locate } from './stack/sites';
import { describeWarming, warmSites, withRateOption } from './warm/job';
import type { SourceOptions } from './warm/sources';
import { WARM_SCRIPTS, Warmer, type WarmReport } from './warm/warmer';

interface WarmOptions extends SourceOptions {
  readonly site?: string;
  readonly rate: number;
}

export function warmCommand(): Command {
  return withRateOption(operationCommand('warm'))
    .summary('fill the cache')
    .description(
      "Fetches pages and their assets through every node: by default, each site's release and all that its crawl finds. " +
        "It asks only for the cluster's own sites. Exits 0 when done, 2 if a URL failed or is missing, and 1 if a " +
        'node or a source could not be used.',
    )
    .argument('[pages...]', 'URLs or paths')
    .option('--sitemap <url|file>', 'a sitemap or an index of sitemaps, gzipped or not')
    .option('--build [folder]', "the files of the live release, or of a project's dist folder")
    .option('--urls <file>', 'a URL or a path on each line; - is standard input')
    .option('--site <name>', 'only this site, to which paths then belong')
    .action((pages: string[], options: WarmOptions & OperationOptions) =>
      operate(options, WARM_SCRIPTS, (target) => runWarm(target, { ...options, pages })),
    );
}

export async function runWarm({ clusters, fleet }: Target, options: WarmOptions): Promise<Outcome> {
  const chosen = chooseSites(clusters, options.site);
  const involved = [...new Set(chosen.map(({ cluster }) => cluster))];
  if (involved.length > 1 && [options.urls, options.sitemap].includes('-')) {
    throw new Error('standard input can be read for one cluster only. Choose a site with --site, or give a file.');
  }
  // A typed URL that no site serves is a mistake, and not something to skip.
  const pages = options.pages?.map((page) => {
    const [found] = locate(chosen, page);
    return page.startsWith('/') ? page : (found?.url.href ?? page);
  });

  const isWhole = !pages?.length && (options.sitemap ?? options.build ?? options.urls) === undefined;
  const report: WarmReport[] = [];
  await withProgress('Warming', async (progress) => {
    for (const cluster of involved) {
      const sites = chosen.filter((each) => each.cluster === cluster).map(({ site }) => site);
      const warmer = await new Warmer(fleet, cluster, options.rate, progress).logIn();
      await warmSites(warmer, sites, { ...options, pages }, isWhole);
      report.push(warmer.report);
    }
  });
  return { report, lines: report.flatMap(describeWarming), exitCode: exitCodeOf(report) };
}

function exitCodeOf(report: readonly WarmReport[]): number {
  if (report.some(({ errors }) => errors.length > 0)) return EXIT.error;
  if (report.some(({ failed, missing }) => failed.length + missing.length > 0)) return EXIT.attention;
  // If nothing at all was fetched, none of the listed URLs belongs to our sites.
  return report.every(({ cached, uncacheable }) => cached + uncacheable.length === 0) ? EXIT.attention : EXIT.ok;
}
