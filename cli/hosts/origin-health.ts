import { ANY_LINK } from '../../constructs/internal';
import { describeOutcome, type Request } from './http';
import type { Site, SiteEndpoint } from '../stack/inventory';
import { probe } from './probes';
import type { Session } from './session';
import { firstNameOf } from '../stack/sites';

export interface EndpointHealth {
  readonly site: Site;
  readonly endpoint: SiteEndpoint;
  readonly up: boolean;
  readonly answer: string;
}

const CONNECT_SECONDS = 5;

/** Asks each origin of the sites from one node, past every cache. The session needs `PROBE_SCRIPTS`. */
export async function askOrigins(session: Session, sites: readonly Site[]): Promise<EndpointHealth[]> {
  const health: EndpointHealth[] = [];
  for (const site of sites) {
    const request = [firstNameOf(site), site.schemes.at(-1) ?? 'http', site.probePath ?? ''];
    for (const endpoint of site.endpoints) {
      const way = endpoint.curlConfig ?? endpoint.tlsName ?? '-';
      const { isWell, fields } = await probe(session, 'probe_origin', endpoint.address, way, ...request);
      health.push({ site, endpoint, up: isWell, answer: describeOutcome(fields[1], fields[2]) });
    }
  }
  return health;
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
