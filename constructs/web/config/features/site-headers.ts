// The headers that a site adds to its responses: its own, and those for security.
import { hideHeaders, responseHeaders, sent } from '../../../nginx/http';
import { type Argument, type Config, comment, literal, map } from '../../../../common/nginx/tree';
import type { ResolvedSite } from '../../settings/resolve';
import type { Scope } from '../scope';

const SECURITY_HEADERS = [
  { name: 'X-Content-Type-Options', value: 'nosniff', variable: 'content_type_options' },
  { name: 'X-Frame-Options', value: 'SAMEORIGIN', variable: 'frame_options' },
  { name: 'Referrer-Policy', value: 'strict-origin-when-cross-origin', variable: 'referrer_policy' },
] as const;

/** The request's id also goes to the origin, and into the access log. */
export const REQUEST_ID = { 'X-Request-Id': '$request_id' } as const;

type Settings = Pick<ResolvedSite, 'headers' | 'hsts' | 'hstsIncludeSubdomains' | 'password'>;

export class SiteHeaders {
  constructor(private readonly scope: Scope) {}

  definitions(): Config {
    return [
      comment('Security headers give way to those of the origin.'),
      SECURITY_HEADERS.map(({ name, value, variable }) =>
        map(sent(name), this.scope.variable(variable), [['', value]]),
      ),
    ];
  }

  /** The origin's headers of the same names are replaced. A page of nginx's own gets all the defaults. */
  add(settings: Settings): Config {
    const defaults = SECURITY_HEADERS.filter(({ name }) => valueOf(settings.headers, name) === undefined);
    const chosen = chosenHeaders(settings);
    return [
      hideHeaders(...Object.keys(chosen)),
      responseHeaders({
        ...Object.fromEntries(defaults.map(({ name, variable }) => [name, this.scope.variable(variable)])),
        ...chosen,
      }),
      // Added to the page's own Cache-Control, or a CDN would serve a `public` page to those who lack the password.
      settings.password && responseHeaders({ 'Cache-Control': 'private' }),
    ];
  }
}

function valueOf(headers: Settings['headers'], name: string): string | false | undefined {
  return Object.entries(headers).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

export function chosenHeaders({ hsts, hstsIncludeSubdomains, headers }: Settings): Record<string, Argument> {
  const chosen = Object.entries(headers).flatMap(([name, value]) =>
    value === false ? [] : [[name, literal(value)] as const],
  );
  const name = 'Strict-Transport-Security';
  const wantsHsts = hsts !== undefined && valueOf(headers, name) === undefined;
  return {
    ...(valueOf(headers, 'X-Request-Id') === undefined && REQUEST_ID),
    // HSTS is sent over HTTP too, where browsers ignore it, so that it works if TLS ends at a load balancer.
    ...(wantsHsts && { [name]: `max-age=${hsts.seconds}${hstsIncludeSubdomains ? '; includeSubDomains' : ''}` }),
    ...Object.fromEntries(chosen),
  };
}
