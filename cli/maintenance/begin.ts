import { CRAWL } from '../../constructs/internal';
import type { Fleet, HostError } from '../hosts/fleet';
import { frontRequest } from '../hosts/front';
import { describeAnswer, fetchAll, NO_RESPONSE, type Response } from '../hosts/http';
import type { Cluster } from '../stack/inventory';
import type { Progress } from '../terminal/progress';
import { urlOf } from '../stack/sites';
import { readTraffic } from '../hosts/readings/readings';
import { warmSites } from '../warm/job';
import { type Remark, Warmer, type WarmReport } from '../warm/warmer';
import { isHeld, setHold } from './hold';

const PROVEN_AT_ONCE = 200;

export interface BeginOptions {
  readonly rate: number;
  readonly urls?: string;
  readonly force?: boolean;
}

export interface BeginReport extends WarmReport {
  /** URLs that are cacheable, but for which some node still needed the origin. */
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
  const warmer = await new Warmer(fleet, cluster, options.rate, progress).logIn();
  await warmSites(warmer, cluster.sites, { urls: options.urls }, true);
  const visited = await uncacheableInLogs(fleet, cluster);
  const unproven = await prove(warmer, progress);

  const { report } = warmer;
  const isReady = unproven.length + report.failed.length + report.errors.length === 0;
  const wasHeld = await isHeld(fleet, cluster);
  const holdErrors = isReady || options.force ? await setHold(fleet, cluster, true) : [];
  const proven = isReady && holdErrors.length === 0;
  const held = proven || wasHeld || options.force === true;
  if (isReady && !held) await setHold(fleet, cluster, false);

  const errors = distinct<HostError>([...holdErrors, ...report.errors], ({ host }) => host);
  const cached = new Set(warmer.cached);
  const uncacheable = distinct([...visited, ...report.uncacheable], ({ url }) => url).filter(
    ({ url }) => !cached.has(url),
  );
  return { ...report, uncacheable, errors, unproven, proven, held };
}

/** Has every node answer each cached URL as it would in an outage. */
async function prove(warmer: Warmer, progress: Progress): Promise<Remark[]> {
  const { cached, cluster } = warmer;
  const unproven: Remark[] = [];
  for (let start = 0; start < cached.length; start += PROVEN_AT_ONCE) {
    progress(`Proving ${cluster.name}: ${start} of ${cached.length} URLs`);
    const batch = cached.slice(start, start + PROVEN_AT_ONCE);
    const requests = batch.map((url) =>
      frontRequest(cluster, url, { headers: [`${CRAWL}: outage`, 'User-Agent: astro-cluster'] }),
    );
    const answers = [...(await warmer.on(warmer.nodes, (session) => fetchAll(session, requests)))];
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
  if (response.status === 503) return 'no copy';
  return response.status === 0 || response.status >= 400 ? describeAnswer(response) : undefined;
}

/** The uncacheable pages in the access logs, which a sitemap often leaves out. */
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
