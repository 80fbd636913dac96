// The servers that face visitors: TLS, redirects, limits and headers. The cache's program answers their routes.
import { asked, location, onStatus, server, serverNames } from '../../../nginx/http';
import { type Config, comment, directive, map, when } from '../../../../common/nginx/tree';
import type { Features } from '../features';
import { compression } from '../features/compression';
import { PROBE_SITE } from '../probe';
import { STATUS } from '../protocol';
import { forcesHttps, type Site } from '../resolved-site';
import type { Listeners } from './listeners';
import type { Piece } from './piece';
import type { Routes } from './routes';

const AMBIGUOUS_PATH = '^[^?]*(?:\\x5c|(?:/|%2f)(?:\\.|%2e){2}(?:/|%2f|[?#]|$))';

export interface SitesSettings {
  readonly sites: readonly Site[];
  readonly httpsPort: number;
  readonly privateSocket: string;
}

export class Sites implements Piece {
  /** Not empty for a visitor who has come over HTTP. */
  private readonly insecure: string;

  /** The `:PORT` on which this visitor reaches HTTPS. */
  private readonly httpsPort: string;

  constructor(
    private readonly features: Features,
    private readonly settings: SitesSettings,
    private readonly listeners: Listeners,
    private readonly routes: Routes,
  ) {
    this.insecure = features.scope.variable('insecure');
    this.httpsPort = features.scope.variable('https_port');
  }

  get global(): Config {
    const { scheme, port, trusted } = this.features.forwarding;
    const { httpsPort } = this.settings;
    return [
      this.routes.definitions(),
      comment("For redirects to HTTPS. The private socket has no port, and a proxy's visitors do not use ours."),
      map(scheme, this.insecure, [['http', '$server_port']]),
      map(`${scheme} ${port} ${trusted} ${asked('X-Forwarded-Proto')}`, this.httpsPort, [
        ['~^https :', port],
        ['~^\\S* \\S* yes .', ''],
        ['default', httpsPort === 443 ? '' : `:${httpsPort}`],
      ]),
    ];
  }

  get includes(): Record<string, Config> {
    return {
      ...this.routes.includes(this.settings.sites),
      'site.conf': [compression(), this.features.limits.reporting()],
    };
  }

  forSite(site: Site): Config {
    const { scope, accessLog, siteHeaders, origins, errorPages, forwarding } = this.features;
    const isHttps = forcesHttps(site);
    const [canonical = ''] = site.domains;
    const pageHeaders = Object.entries(site.headers).filter(([name]) => name.toLowerCase() !== 'cache-control');
    const toHttps = [when([this.insecure], directive('return', STATUS.toHttps)), onStatus(STATUS.toHttps, '@https')];
    return [
      accessLog.format(site.name),
      server(
        site.name === PROBE_SITE
          ? [serverNames(site.domains), scope.include('defaults.conf')]
          : this.open(site, site.domains.length > 0 ? site.domains : ['~.']),
        directive('listen', `unix:${this.settings.privateSocket}`),
        scope.include('site.conf'),
        accessLog.write(site.name),
        siteHeaders.add(site),
        origins.connection(site),
        refuseAmbiguousPaths(site),
        this.routes.locations(site, isHttps ? toHttps : []),
        isHttps && location('@https', redirect(`https://$host${this.httpsPort}`)),
        errorPages.location(site, siteHeaders.add({ ...site, headers: Object.fromEntries(pageHeaders) })),
      ),
      site.redirectFrom.length > 0 &&
        server(
          this.open(site, site.redirectFrom),
          accessLog.write(site.name),
          siteHeaders.add(site),
          location(
            '/',
            redirect(
              isHttps
                ? `https://${canonical}${this.httpsPort}`
                : `${forwarding.scheme}://${canonical}${forwarding.port}`,
            ),
          ),
        ),
    ];
  }

  private open(site: Site, names: readonly string[]): Config {
    const allNames = this.settings.sites.flatMap((each) => [...each.domains, ...each.redirectFrom]);
    const otherNames = allNames.filter((name) => !names.includes(name));
    return this.listeners.open(names, site.certificate, otherNames);
  }
}

function redirect(base: string): Config {
  const target = `${base}$request_uri`;
  return [
    // After a 301, browsers would turn a POST into a GET.
    when(['$request_method', '!~', '^(GET|HEAD)$'], directive('return', 308, target)),
    directive('return', 301, target),
  ];
}

/**
 * The origin gets a path as it was sent, and may resolve `\` and `..` to a route whose directives, such as `deny`, nginx
 * did not apply. Browsers resolve both before they ask.
 */
function refuseAmbiguousPaths({ routes }: Site): Config {
  const haveSameDirectives = new Set(routes.map((route) => route.nginxDirectives.length)).size === 1;
  return haveSameDirectives ? [] : [when(['$request_uri', '~*', AMBIGUOUS_PATH], directive('return', 400))];
}
