import { nameFromIds } from '../../core/names';
import { LinkFolder } from '../../link/link';
import { DISTRIBUTION } from '../../deploy/distribution';

/** Where a cluster's things are on a web node. */
export interface Layout {
  readonly frontEntryFile: string;
  readonly frontConfig: string;
  readonly storeConfig: string;

  /** The front's cache on the node's own disk. */
  readonly localCache: string;

  /** The cache on the share: the store's, or in the `shared` mode the front's. */
  readonly sharedCache: string;

  /** Sockets and the store's process id. Keep it short: a socket's path has at most 107 bytes. */
  readonly run: string;

  /** Flags, the ACME webroot and the store's temporary files. */
  readonly state: string;
  readonly logs: string;

  /** The authorities that HTTPS origins are checked against. */
  readonly caBundle: string;

  /** The files of nginx's Lua module, unless it is built in. */
  readonly modules: readonly string[];

  /** The account of the store's workers. Left out where nginx is not started by root. */
  readonly worker?: { readonly user: string; readonly group: string };
}

export type Instance = 'front' | 'store';

export function layoutOnHost(name: string, sharedCache: string = ''): Layout {
  return {
    // The `zz-` sorts our file last, so that the host's existing sites stay the default.
    frontEntryFile: `${DISTRIBUTION.nginxSites}/zz-astro-cluster-${name}`,
    frontConfig: `/etc/nginx/astro-cluster/${name}/front`,
    storeConfig: `/etc/nginx/astro-cluster/${name}/store`,
    localCache: `/var/cache/astro-cluster-${name}`,
    sharedCache,
    run: `/run/astro-cluster-${name}`,
    state: `/var/lib/astro-cluster-${name}`,
    logs: `/var/log/astro-cluster-${name}`,
    caBundle: DISTRIBUTION.caBundle,
    modules: luaModulesIn(DISTRIBUTION.nginxModuleFiles),
    worker: { user: DISTRIBUTION.webUser, group: DISTRIBUTION.webGroup },
  };
}

/** In the order in which they must be loaded. */
export function luaModulesIn(folder: string): string[] {
  return ['ndk_http_module.so', 'ngx_http_lua_module.so'].map((name) => `${folder}/${name}`);
}

/** Where the other nodes read the files of `paths.elections`. */
export const ELECTIONS_URL = '/.astro-cluster/elections/';

/** What a node knows of its origins' releases and invalidations. nginx's workers own it all. */
export interface Releases {
  readonly folder: string;

  /**
   * Has a folder for each origin. In that, `files/` has the releases' files by their SHA-256, text also with `.gz` and
   * `.br`. `release` is a link to the latest `release.TIME/`, with its `id`, `manifest` and `not-found.html`.
   */
  readonly origins: string;

  /** The journal of cache/marks.lua. */
  readonly marks: string;

  /** Has the highest generation of each pool: see cache/replicas.lua. */
  readonly generations: string;

  /** Has the report of each site's last crawl: see cache/crawl.lua. */
  readonly crawls: string;

  /** nginx makes this file when an origin has a release that the node lacks. */
  readonly released: string;
}

export const paths = {
  releases: ({ state }: Layout): Releases => {
    const folder = `${state}/releases`;
    return {
      folder,
      origins: `${folder}/origins`,
      marks: `${folder}/marks`,
      generations: `${folder}/generations`,
      crawls: `${folder}/crawls`,
      released: `${folder}/released`,
    };
  },

  /** The node's key, and the groups of link-groups.ts. */
  link: ({ state }: Layout): LinkFolder => new LinkFolder(`${state}/link`),

  /** While this file exists, the health path answers 503. */
  drainFlag: (layout: Layout): string => `${layout.state}/drain`,

  /** While this file exists, another failover host is behind, since a deploy skipped it. */
  aheadFlag: (layout: Layout): string => `${layout.state}/ahead`,

  /** While this file exists, whatever is cached is served without asking the origin. */
  holdFlag: (layout: Layout): string => `${layout.state}/hold`,

  /** What this node has won in keepalived's elections. */
  elections: (layout: Layout): string => `${layout.run}/elections`,

  /** Holds `.well-known/acme-challenge/`. */
  acmeWebroot: (layout: Layout): string => `${layout.state}/acme`,
  accessLog: (layout: Layout): string => `${layout.logs}/access.log`,
  errorLog: (layout: Layout, instance: Instance): string => `${layout.logs}/${instance}-error.log`,
  storePid: (layout: Layout): string => `${layout.run}/store.pid`,
  storeTemp: (layout: Layout): string => `${layout.state}/store-temp`,
  backendSocket: (layout: Layout): string => `${layout.run}/backend.sock`,
  relaySocket: (layout: Layout): string => `${layout.run}/relay.sock`,
  originSocket: (layout: Layout, origin: string): string => `${layout.run}/${nameFromIds([origin], 14)}.sock`,
  privateSocket: (layout: Layout, instance: Instance): string => `${layout.run}/${instance}.sock`,
};
