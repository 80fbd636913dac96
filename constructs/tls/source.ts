import type { Problems } from '../core/problems';
import type { Host } from '../deploy/host';
import type { Part } from '../deploy/part';

/** What a cluster tells a certificate. */
export interface CertificateUse {
  /** Unique among the certificates on a host: the cluster's name there, with the site's for a site's own. */
  readonly name: string;

  /** In lower case and punycode. */
  readonly domains: readonly string[];

  readonly hosts: readonly Host[];
  readonly httpPort: number;
  readonly httpsPort: number;

  /** The nodes that can order from an ACME CA: the last few of the rollout. */
  readonly orderers: readonly Host[];

  /** The folder under which those nodes' nginx finds `.well-known/acme-challenge/`. */
  readonly webroot: string;

  /** How the nodes call each other. Missing where there is only one. */
  readonly link?: { readonly curlConfig: string; readonly name: string; readonly port: number };
}

export interface InstalledCertificate {
  /** For `ssl_certificate`. The parts reload nginx.service themselves when the file changes. */
  readonly chainPath: string;

  /** For `ssl_certificate_key`. */
  readonly keyPath: string;

  /** To be applied after the link's part, and before nginx's part. */
  readonly before: readonly Part[];

  /** To be applied last. */
  readonly after: readonly Part[];

  /** Whether every node's HTTP port must serve `/.well-known/acme-challenge/` for the domains. */
  readonly hasHttpChallenges?: boolean;

  /** The files that nginx must show the other nodes, and nobody else, by the paths of their URLs. */
  readonly peerFiles?: Readonly<Record<string, string>>;
}

export interface CertificateSource {
  check(problems: Problems, use: CertificateUse): void;
  install(use: CertificateUse): InstalledCertificate;
}
