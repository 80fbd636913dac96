import type { Problems } from '../core/problems';
import type { Host } from '../remote/host';
import type { Part } from '../remote/part';

/** What a cluster tells a certificate. */
export interface CertificateUse {
  /** Unique among the certificates on a host: the cluster's name there, with the site's for a site's own. */
  readonly name: string;

  /** In lower case and punycode. */
  readonly domains: readonly string[];

  readonly hosts: readonly Host[];
  readonly httpPort: number;
  readonly httpsPort: number;

  /** The nodes that every node asks for an ACME challenge that it lacks. The rollout's last host is among them. */
  readonly challengeHosts: readonly Host[];

  /** The folder under which those nodes' nginx finds `.well-known/acme-challenge/`. */
  readonly webroot: string;

  /** A folder on the mounted share, outside nginx's cache. It is made when it is needed. */
  readonly sharedFolder?: string;
}

export interface InstalledCertificate {
  /** For `ssl_certificate`. The parts reload nginx.service themselves when the file changes. */
  readonly chainPath: string;

  /** For `ssl_certificate_key`. */
  readonly keyPath: string;

  /** To be applied after the share's mount, and before nginx's part. */
  readonly before: readonly Part[];

  /** To be applied last. */
  readonly after: readonly Part[];
}

export interface CertificateSource {
  check(problems: Problems, use: CertificateUse): void;
  install(use: CertificateUse): InstalledCertificate;
}
