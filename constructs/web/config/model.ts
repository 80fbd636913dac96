import type { Secret } from '../../core/secret';
import type { Endpoint } from '../../origin/origin';
import type { ClusterSettings, SiteOptions } from '../settings/props';
import type { Layout } from './layout';

export const CACHE_MODES = ['tiered', 'shared', 'local'] as const;
export type CacheMode = (typeof CACHE_MODES)[number];

/** All that the web nodes' configuration depends on. It is the same for every node. Addresses may be tokens. */
export interface WebModel {
  /** Lower-case letters, digits and hyphens. */
  readonly name: string;
  readonly mode: CacheMode;
  readonly settings: ClusterSettings;
  readonly sites: readonly SiteModel[];
  readonly listen: ListenModel;
  readonly layout: Layout;

  /** Needed in the `tiered` mode. */
  readonly store?: StoreModel;

  /** Those of `peers` that may hold an ACME challenge. If missing, the challenge path belongs to the origin. */
  readonly acmeNodes?: readonly string[];

  /** Files for the other nodes alone, by the paths of their URLs. */
  readonly peerFiles?: Readonly<Record<string, string>>;

  /** Every node's address, with its `peerPort`. Missing where there is one node. */
  readonly peers?: readonly string[];
}

export interface SiteModel {
  /** Lower-case letters, digits and hyphens. */
  readonly name: string;

  /** With no domains, the site answers for any Host, and the port becomes part of the cache key. */
  readonly options: SiteOptions;

  /** All plain, or all with the same `tlsName`. */
  readonly endpoints: readonly Endpoint[];

  /** Set if it has an AstroOrigin. */
  readonly releases?: SiteReleases;

  /** Set if it serves previews: their name among the origins. */
  readonly previewsOf?: string;

  /** Paths on the host. Without them the site is served over HTTP. */
  readonly certificate?: { readonly chain: string; readonly key: string };
}

export interface SiteReleases {
  /** The origins, by their names on hosts. A pool has any one of its replicas here. */
  readonly origins: Readonly<Record<string, Endpoint>>;

  /** The origin whose manifest tells which paths the site has. Missing if an ExternalOrigin may have others. */
  readonly manifestOf?: string;

  /** Whether the nodes copy that origin's files before anyone asks for them. */
  readonly isCopied: boolean;

  /** The name under which the origin is asked for its 404 page. */
  readonly domain: string;
}

export interface ListenModel {
  readonly httpPort: number;
  readonly httpsPort: number;
  readonly peerPort: number;

  /** For a site with no domains: the port that stands for `httpPort` in the key, where nodes differ only by port. */
  readonly keyPort?: number;

  /** Also listens on `[::]`. nginx does not start with this where the kernel has no IPv6. */
  readonly ipv6: boolean;

  /** Listens on this one address instead of all. */
  readonly address?: string;
}

export interface StoreModel {
  readonly port: number;

  /** The nodes on which the store may run. A front tries each, so keep them few. */
  readonly candidates: readonly string[];

  /** Listens on this one address instead of all. */
  readonly address?: string;
}

export interface ConfigFile {
  readonly path: string;
  readonly content: string;

  /** The file's content, if only nginx may read it. */
  readonly secret?: Secret;

  readonly isProgram?: boolean;
}

export interface Folder {
  readonly path: string;

  /** With either owner, the group is that of nginx's workers. */
  readonly owner: 'root' | 'worker';
  readonly mode: string;
}

/** What one nginx needs. */
export interface RenderedNginx {
  readonly files: readonly ConfigFile[];

  /** The front's is to be included from an `http` block. The store's is a whole `nginx.conf`. */
  readonly entryFile: string;

  /** Must exist before nginx starts. Those under `layout.run` are lost at boot. */
  readonly folders: readonly Folder[];

  /** Unix sockets. One that a killed nginx left behind must be deleted, or the next will not start. */
  readonly sockets: readonly string[];

  /** What the Lua answers for `/fingerprint` on `privateSocket`. It does not follow the values of tokens. */
  readonly fingerprint: string;
  readonly privateSocket: string;
  readonly errorLog: string;
}

export interface RenderedWeb {
  readonly front: RenderedNginx;
  readonly store?: RenderedNginx;
}
