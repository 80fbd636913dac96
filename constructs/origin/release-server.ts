// What an origin and its web nodes say to each other. The scripts in release/ and host/ know these words too.

/** Under this name, which no site has, an origin's nginx tells the web nodes about itself. */
export const RELEASE_HOST = 'release.invalid';

/** Paths that describe the current release. A release that 0.2.0 or earlier built has no manifest. */
export const RELEASE_PATHS = {
  /** One line, which differs for each release. */
  id: '/id',

  /** The path on which the release passed its health check. */
  healthPath: '/health-path',

  /** The URL paths to warm, a line each. */
  urls: '/build/urls',

  /** What it has at each path: see release/manifest.ts. */
  manifest: '/build/manifest',

  /** A path that gets its 404 page. */
  unknownPath: '/build/unknown-path',
} as const;

/** Below this are the files of the current release, by their paths in the build. */
export const FILES_PATH = '/files/';

/** Below this are the tarballs of published releases: see publishing/host/keep-archives.sh. */
export const ARCHIVES_PATH = '/archives/';

/** Below this and its name, a preview has its `id` and its `manifest`. */
export const PREVIEWS_PATH = '/previews/';

/** The launcher answers these. */
export const LAUNCHER_PATHS = {
  /** With `?known=` and a node's position, what it lacks of the log of invalidations. */
  invalidations: '/invalidations',

  /** Any answer shows that the release runs. */
  alive: '/alive',

  /** `HOST STATE` for each member of its session store: `writable`, `up` without a quorum, or `down`. */
  sessions: '/sessions',
} as const;

/** An origin's answers about itself have this header while its folder has the file `drained`. */
export const DRAINED_HEADER = 'X-Astro-Drained';

/** Paths that describe the origin itself. */
export const ORIGIN_PATHS = {
  /** The ids of the releases that have been current, the latest last. */
  history: '/history',

  /** `NAME.RANDOM`, which the origin sends when it calls the nodes. Nodes of format 1 know it by nothing else. */
  key: '/key',

  /** `GENERATION RELEASE`. Of a pool's replicas, only those with the highest generation get requests. */
  replica: '/replica',

  /** `LAST_GOOD OVERDUE_AT OUTCOME` of its scheduled backups, if it has any: see backup/host/backup-repository.sh. */
  backup: '/backup',
} as const;

/** What an origin calls on a node, with its key as a bearer token. A replica adds `X-Astro-Replica: POOL@ID`. */
export const NODE_PATHS = {
  /** Has the node ask for the current release at once. It answers with the id of the one whose manifest it has. */
  released: '/.astro-cluster/released',

  /** The URLs of the pages that the node's crawler has found, a line each. */
  crawled: '/.astro-cluster/crawled',

  /** The markers of invalidated tags: see release/invalidation-log.mjs. */
  tags: '/.astro-cluster/tags/',
} as const;

/** Response headers that stay with a copy, and tell when it is outdated or invalidated. */
export const STAMP = {
  /** `ORIGIN/RELEASE` */
  release: 'X-Astro-Release',

  /** `FOLDER/MARKER/MARKER…` */
  tags: 'X-Astro-Tags',
} as const;

/** How a node learns what a response has read of its request: see builder/release/read-report.mjs. */
export const READS = {
  /** Asks for the report, with `head` or `framed`. All nodes, 0.2.0's too, strip it from visitors' requests. */
  mode: 'X-Astro-Mode',

  /** A JSON list of what was read before the head. */
  names: 'X-Astro-Reads',

  /** Says that the body is in frames, and has its length or `unknown`. */
  framed: 'X-Astro-Framed',
} as const;

/** A web node, as its origin reaches it. */
export interface Subscriber {
  readonly name: string;

  /** With the node's `peerPort`, and the name of its cluster there. */
  readonly address: string;
  readonly serverName: string;

  /** The same for its HTTP port, where a node of format 1 listens. */
  readonly plainAddress: string;
  readonly plainHost: string;
}

/** The file `nodes` in the origin's folder. The releases that 0.2.0 built read the first three words of a line. */
export function nodesFile(subscribers: readonly Subscriber[]): string {
  const lines = subscribers.map(
    ({ name, plainAddress, plainHost, address, serverName }) =>
      `${name} ${plainAddress} ${plainHost} ${address} ${serverName}\n`,
  );
  return [...new Set(lines)].sort().join('');
}
