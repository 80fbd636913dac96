import { createHash } from 'node:crypto';
import { replaceTokens } from '../../core/tokens';
import { serialize } from '../../nginx/serialize';
import { type Config, comment, directive, dollarVariable } from '../../nginx/tree';
import { cacheDefinitions, caching } from './cache';
import { Context } from './context';
import { internalServer, location, serverDefaults } from './directives';
import { followUpDefinitions, followUpTasks } from './follow-ups';
import { fromOrigin, fromStore, gateCommon, gateDefinitions, gateServer } from './gate';
import { headerDefinitions } from './headers';
import { paths } from './layout';
import { limitDefinitions } from './limits';
import { acmeUpstream, publicCommon } from './listeners';
import type { ConfigFile, Folder, RenderedNginx, RenderedWeb, StoreModel, WebModel } from './model';
import { pageDefinitions, pageFiles } from './pages';
import { probeOrigin } from './probe';
import { HELPER_HOST } from './protocol';
import { roomDefinitions, roomTrial } from './room';
import { cachedCommon, directCommon, outageCommon } from './route-includes';
import { routeFiles } from './routes';
import { catchAllServer, siteServers } from './site';
import { standaloneNginx } from './standalone';
import { storeProcess, storeServer } from './store';
import { originUpstream, storeUpstream } from './upstreams';
import { verdictMaps } from './verdict';
import { visitorDefinitions } from './visitor';

/** The nginx configuration of every web node of a cluster. */
export function renderWeb(model: WebModel): RenderedWeb {
  const store = model.mode === 'tiered' ? model.store : undefined;
  if (model.mode === 'tiered' && store === undefined) throw new Error('The tiered mode needs a store in its model.');
  return {
    front: renderFront(new Context(model, 'front'), store),
    store: store && renderStore(new Context(model, 'store'), store),
  };
}

function renderFront(context: Context, store: StoreModel | undefined): RenderedNginx {
  const { layout } = context;
  return assemble(context, {
    entryFile: layout.frontEntryFile,
    wrapEntry: (http) => http,
    global: [
      visitorDefinitions(context),
      limitDefinitions(context),
      headerDefinitions(context),
      pageDefinitions(context),
      store && storeUpstream(context, store),
      acmeUpstream(context),
      catchAllServer(context),
    ],
    includes: {
      'public.conf': publicCommon(context),
      'cached.conf': cachedCommon(context),
      'outage.conf': outageCommon(context),
      'direct.conf': directCommon(context),
      ...routeFiles(context),
      ...(store && { 'from-store.conf': fromStore(context) }),
    },
    otherFiles: pageFiles(context),
    folders: [
      ...(context.cachesOnShare ? [] : [{ path: layout.localCache, owner: 'worker', mode: '0700' } as const]),
      { path: paths.acmeWebroot(layout), owner: 'root', mode: '0755' },
    ],
  });
}

function renderStore(context: Context, store: StoreModel): RenderedNginx {
  return assemble(context, {
    entryFile: `${context.folder}/nginx.conf`,
    wrapEntry: (http) => standaloneNginx(storeProcess(context), http),
    global: storeServer(context, store),
    includes: {},
    otherFiles: [],
    folders: [{ path: paths.storeTemp(context.layout), owner: 'root', mode: '0755' }],
  });
}

/** What a front or a store adds to the cache and the gate that both have. */
interface Particulars {
  readonly entryFile: string;
  wrapEntry(http: Config): Config;
  readonly global: Config;
  readonly includes: Readonly<Record<string, Config>>;
  readonly otherFiles: readonly ConfigFile[];
  readonly folders: readonly Folder[];
}

function assemble(context: Context, own: Particulars): RenderedNginx {
  const { layout } = context;
  const sites = context.sites.map((site): [string, Config] => [
    `sites/${site.name}.conf`,
    [originUpstream(context, site), context.isFront && siteServers(context, site), gateServer(context, site)],
  ]);
  const includes = {
    'global.conf': [sharedDefinitions(context), own.global],
    'defaults.conf': serverDefaults(context),
    'caching.conf': caching(context),
    'gate.conf': gateCommon(context),
    'from-origin.conf': fromOrigin(context),
    ...own.includes,
    ...Object.fromEntries(sites),
  };
  const files = [
    ...Object.entries(includes).map(([name, config]) => configFile(context, `${context.folder}/${name}`, config)),
    ...own.otherFiles,
  ];
  const entry = (fingerprint: string): ConfigFile =>
    configFile(
      context,
      own.entryFile,
      own.wrapEntry([
        context.include('global.conf'),
        fingerprintServer(context, fingerprint),
        sites.map(([name]) => context.include(name)),
      ]),
    );
  const fingerprint = fingerprintOf([entry(''), ...files]);
  return {
    files: [entry(fingerprint), ...files],
    entryFile: own.entryFile,
    folders: [
      // nginx opens its sockets to everyone, so the folder keeps other users out.
      { path: layout.run, owner: 'root', mode: '0750' },
      { path: layout.state, owner: 'root', mode: '0755' },
      { path: layout.logs, owner: 'root', mode: '0750' },
      ...own.folders,
    ],
    sockets: [context.gateSocket, context.privateSocket],
    privateSocket: context.privateSocket,
    fingerprint,
  };
}

function sharedDefinitions(context: Context): Config {
  const gate = `unix:${context.gateSocket}`;
  return [
    dollarVariable(context.variable('dollar')),
    cacheDefinitions(context),
    gateDefinitions(context),
    verdictMaps(context),
    followUpDefinitions(context),
    roomDefinitions(context),
    comment('A front may know a site before the store does. This sends it to the origin.'),
    internalServer(context, gate, directive('return', 500)),
    internalServer(context, gate, directive('server_name', HELPER_HOST), followUpTasks(context), roomTrial(context)),
    internalServer(context, gate, probeOrigin()),
  ];
}

function fingerprintServer(context: Context, fingerprint: string): Config {
  return [
    internalServer(
      context,
      `unix:${context.privateSocket}`,
      directive('server_name', 'localhost'),
      location(['=', '/fingerprint'], directive('return', 200, `${fingerprint}\n`)),
      location('/', directive('return', 404)),
    ),
  ];
}

function configFile(context: Context, path: string, config: Config): ConfigFile {
  const notice = '# Written by cdktf-astro-cluster. A deploy overwrites changes.\n';
  return { path, content: notice + serialize(config, { dollar: context.variable('dollar') }) };
}

function fingerprintOf(files: readonly ConfigFile[]): string {
  // A token's number depends on what else the app has made.
  const text = replaceTokens(JSON.stringify(files), '');
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
