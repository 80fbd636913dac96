import type { Problems } from '../core/problems';
import { AcmeCertificate } from './acme-certificate';
import type { AcmeCertificateProps } from './acme-props';
import { OwnCertificate, type OwnCertificateProps } from './own-certificate';
import type { CertificateSource, CertificateUse, InstalledCertificate } from './source';

/** Where a cluster or a site gets its TLS certificate. */
export class Certificate {
  /** One that you have. To renew it, replace the files and deploy. */
  static fromFiles(props: OwnCertificateProps): Certificate {
    return new Certificate(new OwnCertificate(props));
  }

  /** One that the nodes get from a CA such as Let's Encrypt, and renew by themselves. */
  static fromAcme(props: AcmeCertificateProps): Certificate {
    return new Certificate(new AcmeCertificate(props));
  }

  private constructor(private readonly source: CertificateSource) {}

  /** @internal */
  check(problems: Problems, use: CertificateUse): void {
    this.source.check(problems, use);
  }

  /**
   * Only for a use in which `check` found nothing.
   *
   * @internal
   */
  install(use: CertificateUse): InstalledCertificate {
    return this.source.install(use);
  }
}
