// Tags are invalidated by the origin, which keeps the log that the nodes catch up on.
import type { AstroOrigin } from '../cluster/inventory';
import { EXIT, type Outcome, type Target } from '../cluster/operation';
import { chooseSites } from '../cluster/sites';
import { describeErrors } from '../cluster/fleet';
import { columns, indent } from '../cluster/text';

/** As release/publisher.mjs answers. */
interface Delivery {
  readonly node: string;
  readonly fault?: string;
}

const STATIC_RELEASE = 'static';

export async function purgeTags({ clusters, fleet }: Target, tags: readonly string[], site?: string): Promise<Outcome> {
  if (tags.includes('')) throw new Error('--tag is empty. Give the tag as the page sets it.');
  const endpoints = chooseSites(clusters, site).flatMap(({ site }) => site.endpoints);
  const origins = new Map(endpoints.flatMap(({ origin }) => (origin ? [[origin.name, origin] as const] : [])));
  if (origins.size === 0) throw new Error('only the pages of an AstroOrigin have tags. Purge by URL or with --prefix.');

  const targets = [...origins.values()].map((origin) => ({ name: origin.host, origin }));
  const { results, errors } = await fleet.each(targets, async (session, { origin }) => {
    const answer = await session.run(['invalidate_tags', origin.name, JSON.stringify({ tags })]);
    return answer.trim() === STATIC_RELEASE ? undefined : (JSON.parse(answer) as Delivery[]);
  });
  const invalidated = [...results].map(([{ origin }, nodes]) => ({ origin, nodes }));
  const isPending = invalidated.some(({ nodes }) => nodes?.some(({ fault }) => fault));
  return {
    report: { invalidated: invalidated.map(({ origin, nodes = [] }) => ({ origin: origin.id, nodes })), errors },
    lines: [...invalidated.flatMap(({ origin, nodes }) => describe(origin, nodes)), ...describeErrors(errors)],
    exitCode: errors.length > 0 ? EXIT.error : isPending ? EXIT.attention : EXIT.ok,
  };
}

function describe({ id }: AstroOrigin, nodes: readonly Delivery[] | undefined): string[] {
  if (!nodes) return [`Origin ${id}: its release is static, and has no tags.`];
  const rows = nodes.map(({ node, fault }) => [
    node,
    fault ? `not reached (${fault}); the origin goes on trying` : 'invalidated',
  ]);
  return [`Origin ${id}:`, ...indent(columns(rows))];
}
