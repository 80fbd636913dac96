import { describeAnswer, fetchAll, type Request } from './http';
import type { Site, SiteEndpoint } from './inventory';
import type { Session } from './session';
import { firstNameOf } from './sites';

export interface EndpointHealth {
  readonly site: Site;
  readonly endpoint: SiteEndpoint;
  readonly up: boolean;
  readonly answer: string;
}

const SECONDS = 15;
const CONNECT_SECONDS = 5;

/** Asks each origin of the sites from one node, past every cache. */
export async function askOrigins(session: Session, sites: readonly Site[]): Promise<EndpointHealth[]> {
  const asked = sites.flatMap((site) => site.endpoints.map((endpoint) => ({ site, endpoint })));
  const requests = asked.map(({ site, endpoint }) => originRequest(site, endpoint));
  const responses = await fetchAll(session, requests, SECONDS);
  return responses.flatMap((response, index) => {
    const each = asked[index];
    return each ? { ...each, up: isGood(each.site, response.status), answer: describeAnswer(response) } : [];
  });
}

/** The sites of which no origin is up. */
export function sitesDown(health: readonly EndpointHealth[]): EndpointHealth[] {
  return health.filter(({ site }) => !health.some((other) => other.site === site && other.up));
}

export function describeEndpoint({ origin, address }: SiteEndpoint): string {
  return origin ? `${origin.host} (${address})` : address;
}

function originRequest(site: Site, { address, tlsName }: SiteEndpoint): Request {
  const host = firstNameOf(site);
  return {
    url: `${tlsName ? `https://${tlsName}` : `http://${address}`}${site.probePath ?? '/'}`,
    headers: [`Host: ${host}`, `X-Forwarded-Host: ${host}`, `X-Forwarded-Proto: ${site.schemes.at(-1)}`],
    curl: { 'connect-timeout': String(CONNECT_SECONDS), ...(tlsName && { 'connect-to': `::${address}` }) },
  };
}

/** As a deploy judges it. A site with no `probePath` promises nothing of `/`. */
function isGood({ probePath }: Site, status: number): boolean {
  return status >= 200 && (status < (probePath ? 400 : 500) || status === 401);
}
