import { cacheAnswer, frontRequest } from '../hosts/front';
import { fetchAll } from '../hosts/http';
import type { Cluster, Site } from '../stack/inventory';
import type { Session } from '../hosts/session';
import { urlOf } from '../stack/sites';
import { reasonFor } from '../explain/reasons';
import type { Traffic } from '../hosts/readings/readings';
import type { Finding } from './finding';

const PAGE_SECONDS = 20;
const SET_COOKIE = 'never set-cookie';
const MAX_SUSPECTS = 5;
/** A path that was served this often is no one-time link, so asking for it again does no harm. */
const MIN_REQUESTS = 3;
const MEANT_TO_BE_CACHED = /^(?!.*\b(private|no-store|no-cache)\b).*\b(public|s-maxage|max-age=0*[1-9])/i;

/** Asks the origin, through the cache, for a site's `probePath` and for the pages that the log shows with Set-Cookie. */
export async function examinePages(
  session: Session,
  cluster: Cluster,
  site: Site,
  traffic: Traffic,
): Promise<Finding[]> {
  const suspects = traffic.uncacheable
    .filter((page) => page.site === site.name && page.rule === SET_COOKIE && page.requests >= MIN_REQUESTS)
    .slice(0, MAX_SUSPECTS);
  const paths = [...new Set([site.probePath ?? [], suspects.map(({ path }) => path)].flat())];
  const requests = paths.map((path) => {
    const unseen = `${path}${path.includes('?') ? '&' : '?'}astro-cluster-probe=${Date.now()}`;
    return frontRequest(cluster, urlOf(site, unseen));
  });
  const responses = await fetchAll(session, requests, PAGE_SECONDS);

  const host = [...new Set(site.endpoints.map(({ origin, address }) => origin?.host ?? address))].join(', ');
  return responses.flatMap((response, index): Finding[] => {
    const { rule } = cacheAnswer(response);
    const url = urlOf(site, paths[index] ?? '');
    const isProbePath = paths[index] === site.probePath;
    if (response.status >= 500 || !rule.startsWith('never')) return [];
    if (rule !== SET_COOKIE) {
      const note = { host, code: 'uncacheable', cause: `${url} goes to the origin each time.`, isNote: true };
      return isProbePath ? [{ ...note, remedy: reasonFor(rule) }] : [];
    }
    return [
      {
        host,
        code: 'set-cookie',
        cause: `${url} is never cached, because the origin sends Set-Cookie (${response.headers['set-cookie']?.split('=')[0]}).`,
        remedy:
          "Set the cookie only on pages that need it, and not in middleware for all. If it is meant, give the route cache: 'never'.",
        isNote: !isProbePath && !MEANT_TO_BE_CACHED.test(response.headers['cache-control'] ?? ''),
      },
    ];
  });
}
