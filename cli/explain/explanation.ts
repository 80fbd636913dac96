import { ANSWER, EXPLAIN, paths } from '../../constructs/internal';
import type { Fleet, HostError } from '../hosts/fleet';
import { type CacheAnswer, cacheAnswer, cameFromCache, frontRequest, isStored } from '../hosts/front';
import { describeAnswer, fetchOne } from '../hosts/http';
import type { Session } from '../hosts/session';
import { hostOf, type ServedSite } from '../stack/sites';
import { readsIn, reasonFor } from './reasons';

export interface NodeAnswer extends CacheAnswer {
  readonly host: string;
  readonly status: number;
  readonly cacheable: boolean;
  readonly held: boolean;

  /** Since the origin sent the copy that answered. */
  readonly ageSeconds?: number;
  readonly cacheControl?: string;
  readonly reason: string;

  /** Request headers, `cookie:NAME`, or `*` for every header. Missing where that is not known. */
  readonly reads?: readonly string[];

  /** The rules of the policy that the request met, in order. */
  readonly steps: readonly string[];
}

export interface Explanation {
  readonly cluster: string;
  readonly site: string;

  /** As it was asked for, under a scheme that visitors can use. */
  readonly url: string;
  readonly nodes: readonly NodeAnswer[];
  readonly errors: readonly HostError[];
}

export async function explain(
  fleet: Fleet,
  { cluster, site, url }: ServedSite & { readonly url: URL },
  headers: readonly string[] = [],
): Promise<Explanation> {
  const scheme = site.schemes.find((each) => `${each}:` === url.protocol) ?? site.schemes[0];
  const asked = `${scheme}://${hostOf(url)}${url.pathname}${url.search}`;
  const holds = await fleet.each(cluster.nodes, (session) => session.call(['exists', paths.holdFlag(cluster.layout)]));

  const ask = async (session: Session, host: string, held: boolean): Promise<NodeAnswer> => {
    const response = await fetchOne(
      session,
      frontRequest(cluster, asked, { headers: [...headers, `${EXPLAIN}: yes`] }),
    );
    if (response.error) throw new Error(`nginx does not answer: ${describeAnswer(response)}`);
    const answer = cacheAnswer(response);
    const { age, [ANSWER.steps.toLowerCase()]: steps, [ANSWER.reads.toLowerCase()]: read } = response.headers;
    const reads = readsIn(read);
    return {
      host,
      status: response.status,
      ...answer,
      cacheable: isStored(answer.rule),
      held,
      ageSeconds: cameFromCache(answer) && age ? Number(age) : undefined,
      cacheControl: response.headers['cache-control'],
      reason: reasonFor(answer.rule, response.status, reads),
      reads,
      steps: steps?.split('; ') ?? [],
    };
  };

  const nodes: NodeAnswer[] = [];
  const errors = [...holds.errors];
  // In turn, so that what one node fetches shows as the next one's hit in the store.
  for (const [node, { status }] of holds.results) {
    const one = await fleet.each([node], (session) => ask(session, node.name, status === 0));
    nodes.push(...one.results.values());
    errors.push(...one.errors);
  }
  return { cluster: cluster.name, site: site.name, url: asked, nodes, errors };
}
