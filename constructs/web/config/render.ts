import { createHash } from 'node:crypto';
import { replaceTokens } from '../../core/tokens';
import { location, server } from '../../nginx/http';
import { serialize } from '../../nginx/serialize';
import { type Config, directive, dollarVariable } from '../../nginx/tree';
import { type ResolvedCluster, resolveCluster, resolveSite } from '../settings/resolve';
import { type TierFeatures, frontDefinitions, frontFeatures, storeFeatures, tierDefinitions } from './features';
import { serverDefaults } from './features/defaults';
import { type Instance, paths } from './layout';
import type { ConfigFile, Folder, RenderedNginx, RenderedWeb, SiteModel, StoreModel, WebModel } from './model';
import { probeSite } from './probe';
import type { Site } from './resolved-site';
import { Scope } from './scope';
import { FrontCache } from './servers/front-cache';
import { gates } from './servers/gate';
import { Listeners } from './servers/listeners';
import type { Piece } from './servers/piece';
import { Routes } from './servers/routes';
import { Sites } from './servers/sites';
import { storeCache } from './servers/store-cache';
import { Supplier } from './servers/supplier';
import { UPLINK_HOST, uplink } from './servers/uplink';
import { standaloneNginx } from './standalone';

/** A worker blocks while the share answers, so there are more than a small node has cores. */
const STORE_WORKERS = 4;

/** The nginx configuration of every web node of a cluster. */
export function renderWeb(model: WebModel): RenderedWeb {
  const store = model.mode === 'tiered' ? model.store : undefined;
  if (model.mode === 'tiered' && store === undefined) throw new Error('The tiered mode needs a store in its model.');
  const settings = resolveCluster(model.settings);
  return { front: renderFront(model, settings, store), store: store && renderStore(model, settings, store) };
}

function renderFront(model: WebModel, settings: ResolvedCluster, store: StoreModel | undefined): RenderedNginx {
  const { layout, listen, openCacheFiles } = model;
  const { lockTimeout, lockAge, healthPath } = settings;
  const features = frontFeatures(new Scope(model.name, layout.frontConfig), model, settings);
  const sites = resolveSites(model, settings, 'front');
  const anyCertificate = sites.find((site) => site.certificate)?.certificate;
  const privateSocket = paths.privateSocket(layout, 'front');

  const cache = new FrontCache(features, { holdFlag: paths.holdFlag(layout), lockTimeout, lockAge, hasStore: !!store });
  const listeners = new Listeners(features, { ...model, healthPath, anyCertificate });
  const routes = new Routes(features, cache.source);
  return assemble(model, features, {
    instance: 'front',
    sites,
    entryFile: layout.frontEntryFile,
    wrapEntry: (http) => http,
    pieces: [
      { global: frontDefinitions(features, sites) },
      listeners,
      new Sites(features, { sites, httpsPort: listen.httpsPort, privateSocket, openCacheFiles }, listeners, routes),
      cache,
      uplink(features, { store, sites, lockTimeout }),
      gates(features),
      {
        global: features.jobs.server(store && UPLINK_HOST, [
          features.diskSpace.trialLocations(),
          features.originWatch.folderLocations(),
          features.outline.respellingLocations(),
        ]),
      },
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
  const { layout, listen } = model;
  const { lockTimeout, lockAge } = settings;
  const features = storeFeatures(new Scope(model.name, layout.storeConfig), model, settings);
  const supplier = new Supplier(features);
  const process = {
    pid: paths.storePid(layout),
    errorLog: paths.errorLog(layout, 'store'),
    temp: paths.storeTemp(layout),
    workers: STORE_WORKERS,
    worker: layout.worker,
  };
  return assemble(model, features, {
    instance: 'store',
    sites: resolveSites(model, settings, 'store'),
    entryFile: `${layout.storeConfig}/nginx.conf`,
    wrapEntry: (http) => standaloneNginx(process, http),
    pieces: [
      storeCache(features, { store, ipv6: listen.ipv6, holdFlag: paths.holdFlag(layout), lockTimeout, lockAge }),
      { global: supplier.definitions() },
      gates(features, supplier),
      { global: features.jobs.server(undefined, features.diskSpace.trialLocations()) },
    ],
    otherFiles: [],
    folders: [{ path: paths.storeTemp(layout), owner: 'root', mode: '0755' }],
  });
}

/** The users' sites, and last the probe. */
function resolveSites({ sites, layout }: WebModel, settings: ResolvedCluster, instance: Instance): Site[] {
  const resolve = ({ options, ...site }: SiteModel, wider: ResolvedCluster): Site => ({
    ...resolveSite(wider, options),
    ...site,
  });
  return [
    ...sites.toSorted((a, b) => (a.name < b.name ? -1 : 1)).map((site) => resolve(site, settings)),
    resolve(probeSite(paths.gateSocket(layout, instance)), resolveCluster({})),
  ];
}

/** What a front or a store is made of. */
interface Plan {
  readonly instance: Instance;
  readonly sites: readonly Site[];
  readonly entryFile: string;
  wrapEntry(http: Config): Config;
  readonly pieces: readonly Piece[];
  readonly otherFiles: readonly ConfigFile[];
  readonly folders: readonly Folder[];
}

function assemble({ layout }: WebModel, features: TierFeatures, plan: Plan): RenderedNginx {
  const { scope, sockets, origins } = features;
  const { instance, pieces } = plan;
  const privateSocket = paths.privateSocket(layout, instance);
  const dollar = scope.variable('dollar');
  const file = (path: string, config: Config): ConfigFile => ({
    path,
    content: `# Written by cdktf-astro-cluster. A deploy overwrites changes.\n${serialize(config, { dollar })}`,
  });

  const sites = plan.sites.map((site): [string, Config] => [
    `sites/${site.name}.conf`,
    [origins.upstream(site), pieces.map((piece) => piece.forSite?.(site))],
  ]);
  const includes: [string, Config][] = [
    ['global.conf', [dollarVariable(dollar), tierDefinitions(features), pieces.map((piece) => piece.global)]],
    ['defaults.conf', serverDefaults(paths.errorLog(layout, instance), scope.folder)],
    ['internal.conf', sockets.internal()],
    ...pieces.flatMap((piece) => Object.entries(piece.includes ?? {})),
    ...sites,
  ];
  const files = [...includes.map(([name, config]) => file(`${scope.folder}/${name}`, config)), ...plan.otherFiles];
  const entry = (fingerprint: string): ConfigFile =>
    file(
      plan.entryFile,
      plan.wrapEntry([
        scope.include('global.conf'),
        fingerprintServer(scope, privateSocket, fingerprint),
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
    sockets: [...Object.values(sockets.paths), privateSocket],
    privateSocket,
    fingerprint,
  };
}

function fingerprintServer(scope: Scope, socket: string, fingerprint: string): Config {
  return [
    server(
      directive('listen', `unix:${socket}`),
      directive('server_name', 'localhost'),
      scope.include('internal.conf'),
      location(['=', '/fingerprint'], directive('return', 200, `${fingerprint}\n`)),
      location('/', directive('return', 404)),
    ),
  ];
}

function fingerprintOf(files: readonly ConfigFile[]): string {
  // A token's number depends on what else the app has made.
  const text = replaceTokens(JSON.stringify(files), '');
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
