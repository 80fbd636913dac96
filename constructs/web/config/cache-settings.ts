// The settings that the cache's program reads, as JSON. cache/types.lua describes them.
import type { Duration } from '../../core/duration';
import { linkName } from '../../link/link';
import type { ResolvedCluster, ResolvedRoute } from '../settings/resolve';
import { isOnEntry } from './features/directives';
import { endpointAddress, patience } from './features/origins';
import { chosenHeaders } from './features/site-headers';
import { type Instance, paths } from './layout';
import { endpointsOf } from './link-groups';
import type { ConfigFile, WebModel } from './model';
import type { Program } from './program';
import { forcesHttps, schemesOf, type Site } from './resolved-site';
import type { Scope } from './scope';
import { ORIGIN_SUFFIX } from './servers/origins';

/** The Lua waits this much longer than the backend, since only the backend can try another endpoint on a timeout. */
const MARGIN_SECONDS = 1;

export interface CacheSettingsInputs {
  readonly model: WebModel;
  readonly settings: ResolvedCluster;
  readonly instance: Instance;
  readonly scope: Scope;
  readonly program: Program;
  readonly sites: readonly Site[];
}

export function cacheSettingsFiles(inputs: CacheSettingsInputs): ConfigFile[] {
  const { model, settings, instance, scope, program, sites } = inputs;
  const isShare = instance === 'store' || model.mode === 'shared';
  const file = (name: string, value: object): ConfigFile => ({
    path: `${scope.folder}/${name}.json`,
    content: `${JSON.stringify(value, undefined, 1)}\n`,
  });
  return [
    file('settings', {
      main: program.main,
      modules: program.modules,
      prefix: scope.name(''),
      cache: {
        folder: isShare ? model.layout.sharedCache : model.layout.localCache,
        maxBytes: (isShare ? settings.sharedCacheSize : settings.localCacheSize).bytes,
        reserveBytes: settings.minFreeSpace?.bytes,
        keepStale: seconds(settings.keepStale),
      },
      lockAge: seconds(settings.lockAge),
      sites: Object.fromEntries(sites.map(({ name }) => [name, true])),
      ...(instance === 'front' && frontSettings(inputs)),
    }),
    ...sites.map((site) => file(`sites/${site.name}`, siteSettings(site, inputs))),
    ...sites.flatMap(({ name, password }) =>
      password ? { path: passwordFile(scope, name), content: '', secret: password.as('line') } : [],
    ),
  ];
}

function passwordFile({ folder }: Scope, site: string): string {
  return `${folder}/sites/${site}.password`;
}

function frontSettings({ model, settings, sites }: CacheSettingsInputs): object {
  const { layout, listen, store, peers, mode } = model;
  const releases = paths.releases(layout);
  const origins = [...new Set(sites.flatMap(originsOf))];
  const pools = origins.flatMap((origin) => {
    const replicas = endpointsOf(origin, sites).flatMap(({ replica: id, address, port }) =>
      id ? { id, address: endpointAddress(address, port) } : [],
    );
    return replicas.length > 0 ? [[origin, replicas] as const] : [];
  });
  return {
    backend: `unix:${paths.backendSocket(layout)}`,
    front: `unix:${paths.privateSocket(layout, 'front')}`,
    store: mode === 'tiered' ? store?.candidates.map((address) => endpointAddress(address, store.port)) : [],
    peers: peers ?? [],
    acmeNodes: model.acmeNodes,
    linkFolder: paths.link(layout).path,
    linkName: linkName(model.name),
    originSuffix: ORIGIN_SUFFIX,
    origins,
    pools: Object.fromEntries(pools),
    generations: releases.generations,
    originsFolder: releases.origins,
    journal: releases.marks,
    releasedFlag: releases.released,
    crawlsFolder: releases.crawls,
    crawlsByItself: true,
    previewsFolder: releases.folder,
    holdFlag: paths.holdFlag(layout),
    lockTimeout: seconds(settings.lockTimeout),
    trackingParameters: settings.trackingParameters,
    analyticsCookies: settings.analyticsCookies,
    limitLogLevel: settings.limitLogLevel,
    ...(listen.keyPort !== undefined && { ownPort: `:${listen.httpPort}`, keyPort: `:${listen.keyPort}` }),
  };
}

function siteSettings(site: Site, { model: { listen }, settings, scope }: CacheSettingsInputs): object {
  const ownName = `${listen.address}:${listen.keyPort ?? listen.httpPort}`;
  const hosts = site.domains.length > 0 ? site.domains.filter((name) => !name.startsWith('*')) : [ownName];
  return {
    name: site.name,
    anyHost: site.domains.length === 0,
    names: Object.fromEntries([
      ...site.redirectFrom.map((name) => [name, 'redirects'] as const),
      ...site.domains.map((name) => [name, 'serves'] as const),
    ]),
    hosts,
    schemes: schemesOf(site, settings.trustedProxies).toReversed(),
    isCopied: site.releases?.isCopied,
    scheme: forcesHttps(site) ? 'https' : undefined,
    endpoints: site.endpoints.length,
    patience: seconds(patience(site, site.responseTimeout)) + MARGIN_SECONDS,
    refreshTimeout: seconds(site.refreshTimeout),
    missesPerSecond: site.missesPerSecond,
    missBurst: site.missBurst,
    origins: setOf(originsOf(site)),
    manifestOf: site.releases?.manifestOf,
    previewsOf: site.previewsOf,
    passwordFile: site.password && passwordFile(scope, site.name),
    routes: site.routes.map((route) => routeSettings(route, site)),
  };
}

function routeSettings(route: ResolvedRoute, { hsts }: Site): object {
  const { prefix, cache, cacheLifetime, crawl, limits, nginxDirectives } = route;
  const headers = chosenHeaders({ hsts, hstsIncludeSubdomains: false, headers: route.headers });
  const lower = (name: string): string => name.toLowerCase();
  return {
    prefix,
    cache,
    lifetime: cacheLifetime.seconds,
    crawl,
    limits,
    admission: nginxDirectives.flatMap((words) => (isOnEntry(words[0] ?? '') ? `${words.join(' ')};` : [])).join(''),
    replaces: setOf(Object.keys(headers).map(lower)),
    sets: setOf(
      nginxDirectives.flatMap(([directive, name = '', value]) =>
        directive === 'proxy_set_header' && value ? lower(name) : [],
      ),
    ),
  };
}

function originsOf({ releases }: Site): string[] {
  return Object.keys(releases?.origins ?? {});
}

function setOf(names: readonly string[]): Record<string, true> {
  return Object.fromEntries(names.map((name) => [name, true]));
}

function seconds({ milliseconds }: Duration): number {
  return milliseconds / 1000;
}
