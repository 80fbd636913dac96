// What the servers say to each other. Nodes of two releases meet during a rollout, and a copy outlives the release that
// stored it. So add to ASK, MODE, HELD and ANSWER, and change nothing in them.

/** Request headers between the tiers. The front sets them all, so a visitor cannot. */
export const ASK = {
  key: 'X-Astro-Key',
  mode: 'X-Astro-Mode',

  /** One of HELD, and what tells that copy from others: its ETag if it has one. */
  copy: 'X-Astro-Copy',
  etag: 'X-Astro-Etag',

  /** The route's `cache` and `cacheLifetime`: `auto 60`. */
  policy: 'X-Astro-Policy',
} as const;

/** How a cache or a gate is to go about a request. A visitor's own has no mode. */
export const MODE = {
  /** Some tier has a stale copy, which is better than a long wait or an error. */
  hurry: 'hurry',

  /** Any copy will do, and the origin is left alone. */
  offline: 'offline',

  // The same, as a front asks itself for a stand-in: for a path in the release's outline, or for one less its query.
  anyCopy: 'any-copy',
  anyFile: 'any-file',

  // The rest are jobs, for which nobody waits.
  fill: 'fill',
  refetch: 'refetch',
  bury: 'bury',
  check: 'check',

  /** The first check of an origin. The visitor whom it has failed waits for this one. */
  suspect: 'suspect',

  /** A cache asks itself for what is to replace its copy. */
  tombstone: 'tombstone',
  outdated: 'outdated',
} as const;

/** What the asking cache holds. */
export const HELD = {
  none: 'none',
  stale: 'stale',
  tombstone: 'tombstone',

  /** A post has changed the page, so the next tier's copy is no better. */
  outdated: 'outdated',

  /** It needs a new stamp, which a 304 cannot bring. */
  retired: 'retired',

  /** Whatever it holds, it has nothing better than the next tier's copy. */
  any: 'any',
} as const;

/**
 * Request headers within one nginx. nginx reads `_` in a name as `-`, so having neither leaves a visitor only one
 * spelling, which is overwritten.
 */
export const LOCAL = {
  cookie: 'AstroCookie',
  authorization: 'AstroAuthorization',
  encoding: 'AstroEncoding',

  /** The visitor's Host, where it has another port than the key. */
  host: 'AstroHost',

  /** The address to count a miss against. */
  client: 'AstroClient',

  /** Set once a request has started over: after another's renewal of a retired copy, or the loss of its own. */
  waited: 'AstroWaited',

  /** Those headers of the held copy that a 304 must repeat. */
  signature: 'AstroSignature',
} as const;

/** Response headers. Between tiers, Cache-Control and Expires are ours, and the origin's travel under other names. */
export const ANSWER = {
  cacheControl: 'X-Astro-Control',
  expires: 'X-Astro-Expires',

  /** The seconds of the origin's `stale-while-revalidate`. */
  grace: 'X-Astro-Grace',

  /** On a copy that a post has made stale. */
  outdated: 'X-Astro-Outdated',

  /** Set where the asker's disk takes no more. */
  full: 'X-Astro-Full',
  rule: 'X-Cache-Rule',
  status: 'X-Cache-Status',
  tier: 'X-Cache-Tier',
} as const;

/** The X-Cache-Rule of a 503 that stands for no answer from the origin. */
export const FAILURE = {
  failed: 'pass failed',
  timeout: 'pass timeout',

  /** The store has a file of an earlier release, for which the front may know a better answer. */
  superseded: 'pass superseded',

  /** A tombstone was met, so no older copy may be served either. */
  buried: 'never buried',
} as const;

/** Statuses that only lead from one location to another. Between servers X-Accel-Redirect does, as any status may be the origin's. */
export const STATUS = { limited: 529, jump: 590, newRelease: 593 } as const;

/** With this status, nginx closes the connection and sends nothing. */
export const CLOSE_CONNECTION = 444;

/** As X-Accel-Expires, stores a response that is stale from the start. */
export const ALREADY_EXPIRED = '@1';
