import { createHash } from 'node:crypto';
import { replaceTokens } from '../../../common/tokens';
import { location, server } from '../../nginx/http';
import { serialize } from '../../../common/nginx/serialize';
import { type Config, directive, dollarVariable } from '../../../common/nginx/tree';
import { type ResolvedCluster, resolveCluster, resolveSite } from '../settings/resolve';
import { type CacheSettingsInputs, cacheSettingsFiles } from './cache-settings';
import { definitionsOf, featuresOf } from './features';
import { internalDefaults, serverDefaults } from './features/defaults';
import { paths } from './layout';
import type { ConfigFile, Folder, RenderedNginx, RenderedWeb, SiteModel, StoreModel, WebModel } from './model';
import { probeSite } from './probe';
import { Program } from './program';
import type { Site } from './resolved-site';
import { Scope } from './scope';
import { backend } from './servers/backend';
import { Listeners } from './servers/listeners';
import { originServers } from './servers/origins';
import { peerServer } from './servers/peers';
import type { Piece } from './servers/piece';
import { Routes } from './servers/routes';
import { Sites } from './servers/sites';
import { storeServer } from './servers/store';
import { standaloneNginx } from './standalone';

/** More than a small node has cores, since a worker blocks while it waits for the share. */
const STORE_WORKERS = 4;

/** The nginx configuration of every web node of a cluster. */
export function renderWeb(model: WebModel): RenderedWeb {
  const store = model.mode === 'tiered' ? model.store : undefined;
  if (model.mode === 'tiered' && store === undefined) throw new Error('The tiered mode needs a store in its model.');
  const settings = resolveCluster(model.settings);
  return { front: renderFront(model, settings), store: store && renderStore(model, settings, store) };
}

function renderFront(model: WebModel, settings: ResolvedCluster): RenderedNginx {
  const { layout, listen } = model;
  const features = featuresOf(new Scope(model.name, layout.frontConfig), layout, settings);
  const sites = resolveSites(model, settings);
  const anyCertificate = sites.find((site) => site.certificate)?.certificate;
  const privateSocket = paths.privateSocket(layout, 'front');

  const listeners = new Listeners(features, { ...model, healthPath: settings.healthPath, anyCertificate });
  return assemble({
    ...features,
    model,
    settings,
    instance: 'front',
    sites,
    entryFile: layout.frontEntryFile,
    wrapEntry: (http) => http,
    pieces: [
      { global: definitionsOf(features, sites), forSite: (site) => features.origins.upstream(site) },
      listeners,
      new Sites(features, { sites, httpsPort: listen.httpsPort, privateSocket }, listeners, new Routes(features)),
      backend(features, layout),
      originServers(features, layout, sites),
      peerServer(features, model),
    ],
    otherFiles: features.errorPages.files(sites),
    folders: [
      ...(model.mode === 'shared' ? [] : [{ path: layout.localCache, owner: 'worker', mode: '0700' } as const]),
      { path: paths.releases(layout).folder, owner: 'worker', mode: '0700' },
      { path: paths.acmeWebroot(layout), owner: 'root', mode: '0755' },
    ],
  });
}

function renderStore(model: WebModel, settings: ResolvedCluster, store: StoreModel): RenderedNginx {
  const { layout } = model;
  const scope = new Scope(model.name, layout.storeConfig);
  const program = new Program(scope, 'store');
  const process = {
    pid: paths.storePid(layout),
    errorLog: paths.errorLog(layout, 'store'),
    temp: paths.storeTemp(layout),
    workers: STORE_WORKERS,
    worker: layout.worker,
    modules: layout.modules,
  };
  return assemble({
    scope,
    program,
    model,
    settings,
    instance: 'store',
    sites: [],
    entryFile: `${layout.storeConfig}/nginx.conf`,
    wrapEntry: (http) => standaloneNginx(process, http),
    pieces: [storeServer(scope, program, store, model)],
    otherFiles: [],
    folders: [{ path: paths.storeTemp(layout), owner: 'root', mode: '0755' }],
  });
}

/** The users' sites, and last the probe. */
function resolveSites({ sites, layout }: WebModel, settings: ResolvedCluster): Site[] {
  const resolve = ({ options, ...site }: SiteModel, wider: ResolvedCluster): Site => ({
    ...resolveSite(wider, options),
    ...site,
  });
  return [
    ...sites
      .toSorted((a, b) => (a.name < b.name ? -1 : 1))
      .map((site) => resolve(site, settings))
      .map((site) => (site.previewsOf ? withoutProductionAccess(site) : site)),
    resolve(probeSite(paths.backendSocket(layout)), resolveCluster({})),
  ];
}

/**
 * `proxy_set_header` may hand production's credentials to a branch's code. `satisfy any` would let a visitor past the
 * previews' password, and a browser cannot give that password and `auth_basic`'s at once.
 */
const NOT_FOR_PREVIEWS = /^(proxy_set_header|satisfy|auth_basic.*)$/;

function withoutProductionAccess(site: Site): Site {
  const routes = site.routes.map((route) => ({
    ...route,
    nginxDirectives: route.nginxDirectives.filter(([name = '']) => !NOT_FOR_PREVIEWS.test(name)),
  }));
  return { ...site, routes };
}

/** What a front or a store is made of. */
interface Plan extends CacheSettingsInputs {
  readonly entryFile: string;
  wrapEntry(http: Config): Config;
  readonly pieces: readonly Piece[];
  readonly otherFiles: readonly ConfigFile[];
  readonly folders: readonly Folder[];
}

function assemble(plan: Plan): RenderedNginx {
  const { scope, program, instance, pieces } = plan;
  const { layout } = plan.model;
  const privateSocket = paths.privateSocket(layout, instance);
  const dollar = scope.variable('dollar');
  const file = (path: string, config: Config): ConfigFile => ({
    path,
    content: `# Written by cdktf-astro-cluster. A deploy overwrites changes.\n${serialize(config, { dollar })}`,
  });

  const sites = plan.sites.map((site): [string, Config] => [
    `sites/${site.name}.conf`,
    pieces.map((piece) => piece.forSite?.(site)),
  ]);
  const includes: [string, Config][] = [
    ['global.conf', [dollarVariable(dollar), program.definitions(), pieces.map((piece) => piece.global)]],
    ['defaults.conf', serverDefaults(paths.errorLog(layout, instance), scope.folder)],
    ['internal.conf', [scope.include('defaults.conf'), internalDefaults()]],
    ...pieces.flatMap((piece) => Object.entries(piece.includes ?? {})),
    ...sites,
  ];
  const files = [
    ...includes.map(([name, config]) => file(`${scope.folder}/${name}`, config)),
    ...cacheSettingsFiles(plan),
    ...program.files,
    ...plan.otherFiles,
  ];
  const entry = (fingerprint: string): ConfigFile =>
    file(
      plan.entryFile,
      plan.wrapEntry([
        scope.include('global.conf'),
        server(
          directive('listen', `unix:${privateSocket}`),
          directive('server_name', 'localhost'),
          scope.include('internal.conf'),
          location('/', program.content('serve_operator', fingerprint)),
        ),
        sites.map(([name]) => scope.include(name)),
      ]),
    );
  const fingerprint = fingerprintOf([entry(''), ...files]);
  return {
    files: [entry(fingerprint), ...files],
    entryFile: plan.entryFile,
    folders: [
      // nginx opens its sockets to everyone, so the folder keeps other users out.
      { path: layout.run, owner: 'root', mode: '0750' },
      { path: layout.state, owner: 'root', mode: '0755' },
      { path: layout.logs, owner: 'root', mode: '0750' },
      ...plan.folders,
    ],
    sockets: [...pieces.flatMap(({ sockets = [] }) => sockets), privateSocket],
    privateSocket,
    errorLog: paths.errorLog(layout, instance),
    fingerprint: fingerprint + program.digest,
  };
}

function fingerprintOf(files: readonly ConfigFile[]): string {
  // Leave tokens out of the digest: their numbers depend on what else the app has made.
  const text = replaceTokens(JSON.stringify(files.map(({ path, content }) => ({ path, content }))), '');
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
