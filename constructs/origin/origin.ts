import type { Host } from '../deploy/host';

export interface Endpoint {
  /** An IP address, a DNS name or a token. */
  readonly address: string;
  readonly port: number;

  /** Set for HTTPS: the name that the certificate must have. */
  readonly tlsName?: string;

  /**
   * Set where it is reached by the cluster's own mutual TLS: the name of that `AstroOrigin` on its hosts.
   *
   * @internal
   */
  readonly link?: string;

  /**
   * Set where that origin has several: which of them this is.
   *
   * @internal
   */
  readonly replica?: string;
}

/** What renders a site's pages. */
export interface Origin {
  readonly endpoints: readonly Endpoint[];

  /** Lets these web nodes in, with requests for a site of these names. */
  admit(hosts: readonly Host[], domains?: readonly string[]): void;
}
