import { DISTRIBUTION } from '../../remote/distribution';

/** Where a cluster's things are on a web node. */
export interface Layout {
  readonly frontEntryFile: string;
  readonly frontConfig: string;
  readonly storeConfig: string;

  /** The front's cache on the node's own disk. nginx deletes every foreign file in it. */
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

  /** The account of the store's workers. Left out where nginx is not started by root. */
  readonly worker?: { readonly user: string; readonly group: string };
}

export type Instance = 'front' | 'store';

export function layoutOnHost(name: string, sharedCache: string = ''): Layout {
  return {
    // Sorted last, so that the sites that were there before stay the default.
    frontEntryFile: `${DISTRIBUTION.nginxSites}/zz-astro-cluster-${name}`,
    frontConfig: `/etc/nginx/astro-cluster/${name}/front`,
    storeConfig: `/etc/nginx/astro-cluster/${name}/store`,
    localCache: `/var/cache/astro-cluster-${name}`,
    sharedCache,
    run: `/run/astro-cluster-${name}`,
    state: `/var/lib/astro-cluster-${name}`,
    logs: `/var/log/astro-cluster-${name}`,
    caBundle: DISTRIBUTION.caBundle,
    worker: { user: DISTRIBUTION.webUser, group: DISTRIBUTION.webGroup },
  };
}

/** Where the other nodes read the files of `paths.elections`. */
export const ELECTIONS_URL = '/.astro-cluster/elections/';

/** What a node knows of its origins' releases and invalidations. nginx's workers own it all. */
export interface Releases {
  readonly folder: string;

  /** Has a folder for each origin, with `originFolders` in it. */
  readonly origins: string;

  /** Has a file for each site, with the release that this node has last warmed. */
  readonly warmed: string;

  /** An origin makes this file when it has a new release. */
  readonly released: string;
}

/** follow-releases.sh knows these names too. */
export const originFolders = {
  /** A marker for each earlier release. */
  former: 'former',

  /** The same, for as long as copies of that release's files may be fresh. Missing when there is none. */
  recent: 'recent',

  /** The markers of invalidated tags, and how far they go. The origin writes here. */
  tags: 'tags',
  keys: 'keys',

  /** A link to the outline of the current release, with its `id` and its NOT_FOUND_PAGE. */
  outline: 'outline',
} as const;

export const NOT_FOUND_PAGE = 'not-found.html';

export const paths = {
  releases: ({ state }: Layout): Releases => {
    const folder = `${state}/releases`;
    return { folder, origins: `${folder}/origins`, warmed: `${folder}/warmed`, released: `${folder}/released` };
  },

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
  gateSocket: (layout: Layout, instance: Instance): string => `${layout.run}/${instance}-gate.sock`,
  cacheSocket: (layout: Layout, instance: Instance): string => `${layout.run}/${instance}-cache.sock`,

  /** The folder that nginx wants for the notes' zone. It holds only a folder for each site whose origin is in doubt. */
  notesFolder: (layout: Layout): string => `${layout.run}/notes`,
  privateSocket: (layout: Layout, instance: Instance): string => `${layout.run}/${instance}.sock`,
};
