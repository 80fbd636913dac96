import { type Command, InvalidArgumentError } from 'commander';
import { describeErrors } from './hosts/fleet';
import { EXIT, operate, operationCommand, type OperationOptions } from './hosts/operation';
import { chooseSites, locate } from './stack/sites';
import { columns, indent, span } from './terminal/text';
import { explain, type Explanation, type NodeAnswer } from './explain/explanation';
import { describeReads } from './explain/reasons';

interface ExplainOptions extends OperationOptions {
  readonly site?: string;
  readonly header?: readonly string[];
}

export function explainCommand(): Command {
  return operationCommand('explain')
    .summary('show who answers for a URL, and why it is or is not cached')
    .description(
      'Asks each node for the URL, as a visitor would. Shows which tier answered, the age of the copy, what the page ' +
        'read of the request, and the steps that the request took. Exits 0 if the page is cached, 2 if it is not, and ' +
        '1 if a node could not be asked.',
    )
    .argument('<url>', 'a URL, or a path')
    .option('--site <name>', 'the site that a path belongs to')
    .option('-H, --header <line>', "a request header, such as 'Cookie: a=1'; may be repeated", addHeader)
    .action((url: string, options: ExplainOptions) =>
      operate(options, [], async ({ clusters, fleet }) => {
        const found = locate(chooseSites(clusters, options.site), url);
        const report = await Promise.all(found.map((each) => explain(fleet, each, options.header)));
        return { report, lines: report.flatMap(describe), exitCode: exitCodeOf(report) };
      }),
    );
}

function addHeader(line: string, earlier: readonly string[] = []): string[] {
  if (!/^(?!host:)[\w-]+:.+$/i.test(line)) throw new InvalidArgumentError("Use 'Name: value', for any name but Host.");
  return [...earlier, line];
}

function exitCodeOf(report: readonly Explanation[]): number {
  if (report.some(({ errors }) => errors.length > 0)) return EXIT.error;
  return report.every(({ nodes }) => nodes.every(({ cacheable }) => cacheable)) ? EXIT.ok : EXIT.attention;
}

function describe({ url, site, nodes, errors }: Explanation): string[] {
  const rows = nodes.map(({ host, status, cacheStatus, tier, ageSeconds, rule }) =>
    [host, String(status), cacheStatus, tier, ageSeconds === undefined ? '' : span(ageSeconds), rule].map(
      (cell) => cell || '-',
    ),
  );
  return [
    `${url} (site ${site})`,
    ...indent([...columns([['NODE', 'STATUS', 'CACHE', 'TIER', 'AGE', 'RULE'], ...rows]), ...describeErrors(errors)]),
    ...stepsOf(nodes),
    ...new Set(nodes.flatMap(remarksOn)),
  ];
}

/** Nodes that took the same steps are listed together. */
function stepsOf(nodes: readonly NodeAnswer[]): string[] {
  const ways = new Set(nodes.map(({ steps }) => steps.join('\n')));
  return [...ways].filter(Boolean).flatMap((way) => {
    const hosts = nodes.flatMap(({ host, steps }) => (steps.join('\n') === way ? host : []));
    return [`Steps on ${hosts.join(', ')}:`, ...indent(way.split('\n'))];
  });
}

function remarksOn({ reason, reads, cacheControl, cacheStatus, held }: NodeAnswer): string[] {
  const whyStale = held ? 'the cache is held for maintenance' : 'the origin failed, or is being asked for a new one';
  return [
    reason,
    ...(reads ? [describeReads(reads)] : []),
    ...(cacheStatus === 'STALE' ? [`An expired copy was served, because ${whyStale}.`] : []),
    ...(cacheControl ? [`Cache-Control: ${cacheControl}`] : []),
  ];
}
