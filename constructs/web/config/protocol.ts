// The words that nginx's configuration, the Lua in ../cache and the command line have in common.

/** Response headers that say who has answered, and why. */
export const ANSWER = {
  /** Its first word is `file`, `page` or `spare` for what is stored, and `never` or `pass` for what is not. */
  rule: 'X-Cache-Rule',
  status: 'X-Cache-Status',
  tier: 'X-Cache-Tier',

  /** The rules that a request with EXPLAIN has met, with `; ` between them. */
  steps: 'X-Cache-Steps',

  /** For the same request, what the page has read, if that is known: `(accept-language cookie:theme)`. */
  reads: 'X-Cache-Reads',
} as const;

/** A request header, which counts only on the private socket. */
export const EXPLAIN = 'X-Astro-Explain';

/** Likewise a private request header, of cache/crawl-walk.lua. `outage` answers as if the origin were down. */
export const CRAWL = 'X-Astro-Crawl';

/** Statuses that only lead from one location to another. */
export const STATUS = { limited: 529, toHttps: 591 } as const;

/** With this status, nginx closes the connection and sends nothing. */
export const CLOSE_CONNECTION = 444;

/** What the nodes of a cluster ask of each other, on the server of servers/peers.ts. */
export const PEER_PATHS = { marks: '/.astro-cluster/marks', releases: '/.astro-cluster/releases/' } as const;

/** What cache/control.lua does for a command on the private socket, under the name `localhost`. */
export const OPERATOR_PATHS = {
  released: '/released',
  replica: '/replica',
  purge: '/purge',
  status: '/status',
  crawl: '/crawl',
} as const;

/** Where a CA asks for an HTTP challenge, and where a node that lacks it asks the others. */
export const ACME_CHALLENGES = '/.well-known/acme-challenge/';
