// What the tiers say to each other. Nodes of two releases meet during a rollout, so add to this and change nothing.

/** Request headers. The front sets them all, so a visitor cannot. */
export const ASK = {
  /** `SITE SCHEME://HOST/PATH?QUERY`, less tracking parameters. */
  key: 'X-Astro-Key',

  /** `gzip:` where the asker stores a compressed copy, under the key with this prefix. */
  variant: 'X-Astro-Variant',

  /**
   * What the asker holds: `none`, `queued` (none, and requests wait for it), `stale`, `same` (stale, and no better
   * than what the tier before it holds) or `tombstone`.
   */
  copy: 'X-Astro-Copy',
  etag: 'X-Astro-Etag',

  /** Empty, `hurry` (some tier has a stale copy), `offline` (leave the origin alone) or `refetch` (nobody waits). */
  mode: 'X-Astro-Mode',

  /** The route's `cache` and `cacheLifetime`: `auto 60`. */
  policy: 'X-Astro-Policy',

  /** The address to count this miss against. */
  client: 'X-Astro-Client',
} as const;

/** Response headers. Between tiers, Cache-Control and Expires are ours, and the origin's travel under other names. */
export const ANSWER = {
  cacheControl: 'X-Astro-Control',
  expires: 'X-Astro-Expires',

  /** Set where the asker's disk takes no more. */
  full: 'X-Astro-Full',
  rule: 'X-Cache-Rule',
  status: 'X-Cache-Status',
  tier: 'X-Cache-Tier',
} as const;

/** A gate lets no 5xx of the origin through, which leaves these free to mean something. */
export const STATUS = {
  useYourCopy: 502,
  unavailable: 503,
  limited: 529,
  jump: 590,
  no: 591,
  yes: 592,
} as const;

/** The ETag of the entry that marks a URL as not cacheable. */
export const TOMBSTONE_ETAG = '"astro-cluster-tombstone"';

/** As X-Accel-Expires, stores a response that is stale from the start. */
export const ALREADY_EXPIRED = '@1';

/** The Host of the gate's server for what belongs to no site. */
export const HELPER_HOST = 'helper.invalid';

/** The variable of a request header. */
export function asked(header: string): string {
  return `$http_${variableName(header)}`;
}

/** The variable of a header that came from upstream or from the cache. */
export function answered(header: string): string {
  return `$upstream_http_${variableName(header)}`;
}

/** The variable of a header that is being sent. */
export function sent(header: string): string {
  return `$sent_http_${variableName(header)}`;
}

function variableName(header: string): string {
  return header.toLowerCase().replaceAll('-', '_');
}
