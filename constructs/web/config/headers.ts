import { type Argument, type Config, comment, literal, map } from '../../nginx/tree';
import type { RouteSettings } from '../settings/props';
import type { Context, Site } from './context';
import { hideHeaders, responseHeaders } from './directives';
import { answered } from './protocol';

const SECURITY_HEADERS = [
  { name: 'X-Content-Type-Options', value: 'nosniff', variable: 'sniff' },
  { name: 'X-Frame-Options', value: 'SAMEORIGIN', variable: 'frame' },
  { name: 'Referrer-Policy', value: 'strict-origin-when-cross-origin', variable: 'referrer' },
] as const;

type Headers = Required<RouteSettings>['headers'];

export function headerDefinitions(context: Context): Config {
  return [
    comment('Security headers give way to those of the origin.'),
    SECURITY_HEADERS.map(({ name, value, variable }) => map(answered(name), context.variable(variable), [['', value]])),
  ];
}

export function mentions(headers: Headers, name: string): boolean {
  return Object.keys(headers).some((key) => key.toLowerCase() === name.toLowerCase());
}

/** For what nginx answers by itself. */
export function ownHeaders(site: Site, headers: Headers = site.headers): Config {
  const defaults = SECURITY_HEADERS.filter(({ name }) => !mentions(headers, name));
  return responseHeaders({
    ...Object.fromEntries(defaults.map(({ name, value }) => [name, value])),
    ...chosenHeaders(site, headers),
  });
}

/** For what comes from the origin or a cache. */
export function proxiedHeaders(context: Context, site: Site, headers: Headers): Config {
  const defaults = SECURITY_HEADERS.filter(({ name }) => !mentions(headers, name));
  const chosen = chosenHeaders(site, headers);
  return [
    hideHeaders(...Object.keys(chosen)),
    responseHeaders({
      ...Object.fromEntries(defaults.map(({ name, variable }) => [name, context.variable(variable)])),
      ...chosen,
    }),
  ];
}

function chosenHeaders({ hsts, hstsIncludeSubdomains }: Site, headers: Headers): Record<string, Argument> {
  const chosen = Object.entries(headers).flatMap(([name, value]) =>
    value === false ? [] : [[name, literal(value)] as const],
  );
  const name = 'Strict-Transport-Security';
  const wantsHsts = hsts !== undefined && !mentions(headers, name);
  return {
    // Browsers ignore it over HTTP, so it also serves a site whose TLS ends at a load balancer.
    ...(wantsHsts && { [name]: `max-age=${hsts.seconds}${hstsIncludeSubdomains ? '; includeSubDomains' : ''}` }),
    ...Object.fromEntries(chosen),
  };
}
