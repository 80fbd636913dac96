import type { Fleet, HostError } from '../cluster/fleet';
import { cacheAnswer, cameFromCache, frontRequest } from '../cluster/front';
import { describeAnswer, NO_RESPONSE, type Response } from '../cluster/http';
import type { Cluster } from '../cluster/inventory';
import type { Progress } from '../cluster/progress';
import { urlOf } from '../cluster/sites';
import { readTraffic } from '../survey/readings';
import { Fetchers } from '../warm/fetchers';
import { warmEverything, warmGiven } from '../warm/job';
import { type Remark, Warmer, type WarmReport } from '../warm/warmer';
import { isHeld, setHold } from './hold';

export interface BeginOptions {
  readonly rate: number;
  readonly urls?: string;
  readonly force?: boolean;
}

export interface BeginReport extends WarmReport {
  /** Cacheable, and yet some node needed the origin for them. */
  readonly unproven: readonly Remark[];

  /** Whether every node can serve every cacheable URL without the origin. */
  readonly proven: boolean;
  readonly held: boolean;
}

export async function begin(
  fleet: Fleet,
  cluster: Cluster,
  options: BeginOptions,
  progress: Progress,
): Promise<BeginReport> {
  const fetchers = await new Fetchers(fleet, cluster, options.rate).logIn();
  const warmer = new Warmer(fetchers, cluster.sites, progress);
  await warmEverything(warmer, fetchers, cluster.sites);
  await warmGiven(warmer, fetchers, cluster.sites, { urls: options.urls });
  const visited = await uncacheableInLogs(fleet, cluster);

  // The proof needs the hold: only then does an expired copy show that it can do without the origin.
  const wasHeld = await isHeld(fleet, cluster);
  const holdErrors = await setHold(fleet, cluster, true);
  let held = wasHeld || options.force === true;
  try {
    let unproven = await prove(fetchers, warmer.cached, progress);
    // That has fetched what was missing, which may have pushed other copies out.
    if (unproven.length > 0) unproven = await prove(fetchers, warmer.cached, progress);

    const { report } = warmer;
    const errors = distinct<HostError>([...holdErrors, ...report.errors], ({ host }) => host);
    const uncacheable = distinct([...visited, ...report.uncacheable], ({ url }) => url);
    const proven = unproven.length + report.failed.length + errors.length === 0;
    held ||= proven;
    return { ...report, uncacheable, errors, unproven, proven, held };
  } finally {
    if (!held) await setHold(fleet, cluster, false);
  }
}

/** Asks for the plain copies, from which a front can make the compressed ones. */
async function prove(fetchers: Fetchers, urls: readonly string[], progress: Progress): Promise<Remark[]> {
  const unproven: Remark[] = [];
  for (let start = 0; start < urls.length; start += fetchers.batchSize) {
    progress(`Proving ${fetchers.cluster.name}: ${start} of ${urls.length} URLs`);
    const batch = urls.slice(start, start + fetchers.batchSize);
    const answers = [...(await fetchers.all(batch.map((url) => frontRequest(fetchers.cluster, url))))];
    batch.forEach((url, index) => {
      const faults = answers.flatMap(([node, responses]) => {
        const fault = faultOf(responses[index] ?? NO_RESPONSE);
        return fault ? `${fault} on ${node.name}` : [];
      });
      if (faults.length > 0) unproven.push({ url, reason: faults.join(', ') });
    });
  }
  return unproven;
}

function faultOf(response: Response): string | undefined {
  if (response.status === 0 || response.status >= 400) return describeAnswer(response);
  return cameFromCache(cacheAnswer(response)) ? undefined : 'no copy';
}

/** A sitemap often leaves out just the pages that cannot be cached. */
async function uncacheableInLogs(fleet: Fleet, cluster: Cluster): Promise<Remark[]> {
  const { results } = await fleet.each(cluster.nodes, (session) => readTraffic(session, cluster));
  return [...results.values()]
    .flatMap(({ uncacheable }) => uncacheable)
    .flatMap(({ site: name, path, rule }) =>
      cluster.sites.flatMap((site) => (site.name === name ? { url: urlOf(site, path), reason: rule } : [])),
    );
}

function distinct<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}
