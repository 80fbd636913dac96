import { type Config, directive, directives, literal, when } from '../../nginx/tree';
import { accessLog, logFormat } from './access-log';
import { buriedLocation } from './cache';
import type { Context, Site } from './context';
import { location, server, serverNames } from './directives';
import { ownHeaders } from './headers';
import { ELECTIONS_URL, paths } from './layout';
import { limitReporting } from './limits';
import { listenHttp, listenHttps } from './listeners';
import { pageLocations, showUnavailable } from './pages';
import { PROBE_SITE } from './probe';
import { refuseAmbiguousPaths, RouteLocations, schemeOf } from './routes';
import { originConnection } from './upstreams';

/** The servers of a site that face visitors. */
export function siteServers(context: Context, site: Site): Config {
  const forcesHttps = site.certificate !== undefined && site.redirectHttp;
  const { httpsPort } = context.model.listen;
  const httpsSuffix = httpsPort === 443 ? '' : `:${httpsPort}`;
  const canonical = `${schemeOf(context, site)}://${site.domains[0]}${forcesHttps ? httpsSuffix : context.variable('port')}`;
  return [
    logFormat(context, site),
    server(
      site.name !== PROBE_SITE && [!forcesHttps && listenHttp(context), listenHttps(context, site.certificate)],
      directive('listen', `unix:${context.privateSocket}`),
      common(context, site, site.domains),
      limitReporting(context),
      originConnection(context, site),
      refuseAmbiguousPaths(site),
      // The first expression that matches wins, so the narrowest routes come first.
      site.routes.toReversed().map((route) => new RouteLocations(context, site, route).render()),
      buriedLocation(showUnavailable(503)),
      pageLocations(context, site),
    ),
    forcesHttps &&
      server(listenHttp(context), common(context, site, site.domains), redirect(`https://$host${httpsSuffix}`)),
    site.redirectFrom.length > 0 &&
      server(
        listenHttp(context),
        listenHttps(context, site.certificate),
        common(context, site, site.redirectFrom),
        redirect(canonical),
      ),
  ];
}

function common(context: Context, site: Site, domains: readonly string[]): Config {
  const allNames = context.sites.flatMap((each) => [...each.domains, ...each.redirectFrom]);
  const otherNames = allNames.filter((name) => !domains.includes(name));
  return [
    serverNames(domains.length > 0 ? domains : ['~.'], otherNames),
    context.include('public.conf'),
    accessLog(context, site),
    ownHeaders(site),
  ];
}

function redirect(base: string): Config {
  const target = `${base}$request_uri`;
  return [
    location(
      '/',
      // After a 301, browsers would turn a POST into a GET.
      when(['$request_method', '!~', '^(GET|HEAD)$'], directive('return', 308, target)),
      directive('return', 301, target),
    ),
  ];
}

/** Closes the connection on a Host that no site has. As the first server on a port, it is that port's default. */
export function catchAllServer(context: Context): Config {
  return [
    server(
      listenHttp(context),
      // A client that names no site in its handshake may still name one in its request.
      listenHttps(context, context.sites.find((site) => site.certificate)?.certificate),
      serverNames([catchAllName(context)]),
      context.include('public.conf'),
      directive('access_log', 'off'),
      location(
        ELECTIONS_URL,
        directive('alias', literal(`${paths.elections(context.layout)}/`)),
        directives({ open_file_cache: 'off', log_not_found: 'off', autoindex: 'off' }),
      ),
      location('/', directive('return', 444)),
    ),
  ];
}

export function catchAllName(context: Context): string {
  return `${context.name('unknown')}.invalid`;
}
