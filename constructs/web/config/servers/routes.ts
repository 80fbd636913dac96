// The locations of a site's routes. Each is complete, because nginx inherits headers either all or not at all.
import { asked, dropRequestHeaders, location, passHeaders, requestHeaders } from '../../../nginx/http';
import { type Config, comment, directive, escapeRegex, map } from '../../../../common/nginx/tree';
import { RULES_HEADER } from '../../../../builder/rules/compile';
import { READS } from '../../../origin/release-server';
import type { ResolvedRoute } from '../../settings/resolve';
import type { Features } from '../features';
import { directivesFor } from '../features/directives';
import { NO_ANSWER } from '../features/origins';
import { forcesHttps, type Site } from '../resolved-site';

/** Tells the relay which copies a post may change. */
export const KEY_HEADER = 'X-Astro-Key';

export class Routes {
  private readonly upgrade: string;
  private readonly key: string;
  private readonly guards: string;

  constructor(private readonly features: Features) {
    this.upgrade = features.scope.variable('upgrade');
    this.key = features.scope.variable('key');
    this.guards = features.scope.variable('guards');
  }

  definitions(): Config {
    const amendments = this.features.scope.variable('amendments');
    return [
      map(asked('Upgrade'), this.upgrade, [['websocket', 'upgrade']]),
      comment('Set by the Lua.'),
      map('', this.key, []),
      map('', amendments, []),
      // Lua can set only a variable that the configuration reads somewhere.
      map(amendments, this.guards, []),
    ];
  }

  includes(sites: readonly Site[]): Record<string, Config> {
    const { scope, program, forwarding, origins, errorPages } = this.features;
    // Astro compares a form's Origin with this, port included.
    const host = `$host${forwarding.port}`;
    const handedOver = [
      forwarding.tellOrigin(),
      requestHeaders({ 'X-Forwarded-Host': host, [RULES_HEADER]: this.guards }),
      dropRequestHeaders(READS.mode),
      errorPages.show(...NO_ANSWER),
    ];
    const routes = sites.flatMap((site) => site.routes.map((route) => [fileOf(site, route), this.common(site, route)]));
    return {
      'stream.conf': [
        handedOver,
        origins.common(),
        requestHeaders({ Host: host, Upgrade: asked('Upgrade'), Connection: this.upgrade }),
        dropRequestHeaders(KEY_HEADER),
        forwarding.dropForgeries(),
        program.headerFilter('filter', 'stream'),
      ],
      'relay.conf': [
        handedOver,
        directive('proxy_pass', `http://${scope.name('relay')}`),
        directive('proxy_send_timeout', '7d'),
        requestHeaders({ [KEY_HEADER]: this.key, Connection: 'close' }),
        passHeaders('Date', 'Server'),
        program.headerFilter('filter', 'relay'),
      ],
      ...(Object.fromEntries(routes) as Record<string, Config>),
    };
  }

  /** `onEntry` is for the location that each request starts in. */
  locations(site: Site, onEntry: Config): Config {
    const { scope, program, limits, errorPages, origins } = this.features;
    // The first expression that matches wins, so the narrowest routes come first.
    return site.routes.toReversed().map((route) => {
      const [common, index] = [scope.include(fileOf(site, route)), site.routes.indexOf(route)];
      return [
        location(
          matchOf(route.prefix),
          onEntry,
          common,
          limits.onRequests(route),
          directivesFor('entry', route),
          site.password && program.access('ask_password', site.name),
          errorPages.show(503),
          program.content('serve', site.name, `@${index}_stream`),
        ),
        location(
          `@${index}_stream`,
          scope.include('stream.conf'),
          common,
          origins.ask(site, site.streamTimeout),
          directivesFor('proxy', route),
        ),
        route.cache !== 'never' &&
          location(`@${index}_relay`, scope.include('relay.conf'), common, requestHeaders({ Host: site.name })),
      ];
    });
  }

  /** What all of a route's locations have. */
  private common(site: Site, route: ResolvedRoute): Config {
    const { limits, siteHeaders, forwarding } = this.features;
    return [
      directive('client_max_body_size', route.maxBodySize),
      requestHeaders({ 'X-Forwarded-Proto': forcesHttps(site) ? 'https' : forwarding.scheme }),
      limits.announce(route),
      siteHeaders.add({ ...site, headers: route.headers }),
      directivesFor('response', route),
    ];
  }
}

function fileOf(site: Site, route: ResolvedRoute): string {
  return `routes/${site.name}.${site.routes.indexOf(route)}.conf`;
}

/** Uses a regular expression, since for a plain prefix such as `/api/` nginx itself may redirect `/api`. */
export function matchOf(prefix: string): string[] {
  return prefix === '/' ? ['/'] : ['~', `^${escapeRegex(prefix).replace(/\/$/, '(?:/|$$)')}`];
}
