// Tags are invalidated by the origin, which keeps the log that the nodes catch up on.
import type { AstroOrigin } from '../stack/inventory';
import { EXIT, type Outcome, type Target } from '../hosts/operation';
import { chooseSites } from '../stack/sites';
import { describeErrors, type Fleet, type HostError } from '../hosts/fleet';
import { columns, indent } from '../terminal/text';

/** As release/publisher.mjs answers. */
interface Delivery {
  readonly node: string;
  readonly fault?: string;
}

const STATIC_RELEASE = 'static';

export async function purgeTags({ clusters, fleet }: Target, tags: readonly string[], site?: string): Promise<Outcome> {
  if (tags.includes('')) throw new Error('--tag is empty. Give the tag as the page sets it.');
  const endpoints = chooseSites(clusters, site).flatMap(({ site }) => site.endpoints);
  const all = endpoints.flatMap(({ origin }) => origin ?? []);
  if (all.length === 0) throw new Error('only the pages of an AstroOrigin have tags. Purge by URL or with --prefix.');

  const nameOf = ({ pool, name }: AstroOrigin): string => pool ?? name;
  const outcomes = await Promise.all(
    [...new Set(all.map(nameOf))].map((name) =>
      invalidate(
        fleet,
        all.filter((origin) => nameOf(origin) === name),
        tags,
      ),
    ),
  );
  const invalidated = outcomes.flatMap((outcome) => ('origin' in outcome ? outcome : []));
  const errors = outcomes.flatMap((outcome) => ('errors' in outcome ? outcome.errors : []));
  const isPending = invalidated.some(({ nodes }) => nodes?.some(({ fault }) => fault));
  return {
    report: { invalidated: invalidated.map(({ origin, nodes = [] }) => ({ origin: origin.id, nodes })), errors },
    lines: [...invalidated.flatMap(({ origin, nodes }) => describe(origin, nodes)), ...describeErrors(errors)],
    exitCode: errors.length > 0 ? EXIT.error : isPending ? EXIT.attention : EXIT.ok,
  };
}

/** Any one replica of a pool speaks for all. */
async function invalidate(
  fleet: Fleet,
  replicas: readonly AstroOrigin[],
  tags: readonly string[],
): Promise<{ origin: AstroOrigin; nodes?: Delivery[] } | { errors: HostError[] }> {
  const errors: HostError[] = [];
  for (const origin of replicas) {
    try {
      const answer = await fleet.session(origin.host).run(['invalidate_tags', origin.name, JSON.stringify({ tags })]);
      return { origin, nodes: answer.trim() === STATIC_RELEASE ? undefined : (JSON.parse(answer) as Delivery[]) };
    } catch (error) {
      errors.push({ host: origin.host, error: (error as Error).message });
    }
  }
  return { errors };
}

function describe({ id }: AstroOrigin, nodes: readonly Delivery[] | undefined): string[] {
  if (!nodes) return [`Origin ${id}: its release is static, and has no tags.`];
  const rows = nodes.map(({ node, fault }) => [
    node,
    fault ? `not reached (${fault}); the origin goes on trying` : 'invalidated',
  ]);
  return [`Origin ${id}:`, ...indent(columns(rows))];
}
