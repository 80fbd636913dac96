import { ANY_LINK } from '../../constructs/link/link';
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

/** For a web node to send, past every cache. */
export function endpointRequest(endpoint: SiteEndpoint, path: string, headers: readonly string[]): Request {
  const { address, tlsName, curlConfig: config } = endpoint;
  return {
    url: (config ? ANY_LINK : tlsName ? `https://${tlsName}` : `http://${address}`) + path,
    headers,
    curl: { ...(config && { config }), 'connect-timeout': String(CONNECT_SECONDS), 'connect-to': `::${address}` },
  };
}

function originRequest(site: Site, endpoint: SiteEndpoint): Request {
  const host = firstNameOf(site);
  const headers = [`Host: ${host}`, `X-Forwarded-Host: ${host}`, `X-Forwarded-Proto: ${site.schemes.at(-1)}`];
  return endpointRequest(endpoint, site.probePath ?? '/', headers);
}

/** As a deploy judges it. A site with no `probePath` promises nothing of `/`. */
function isGood({ probePath }: Site, status: number): boolean {
  return status >= 200 && (status < (probePath ? 400 : 500) || status === 401);
}
