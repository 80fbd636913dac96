import { isIP } from 'node:net';
import type { Problems } from '../core/problems';
import { clientPart, holderPart } from './acme-parts';
import { type AcmeCertificateProps, checkAcmeProps } from './acme-props';
import { acmeLayout } from './layout';
import type { CertificateSource, CertificateUse, InstalledCertificate } from './source';

// Let's Encrypt's limit, which other CAs share.
const MAX_NAMES = 100;

export class AcmeCertificate implements CertificateSource {
  constructor(private readonly props: AcmeCertificateProps) {}

  check(problems: Problems, { domains, hosts, sharedFolder }: CertificateUse): void {
    checkAcmeProps(problems, this.props);
    const remedy = 'Give that site a certificate of its own, with Certificate.fromFiles.';
    for (const domain of domains.filter((each) => each.includes('*') || isIP(each))) {
      problems.add('domain', domain, 'is not a plain name, as an HTTP challenge needs', remedy);
    }
    const { size } = new Set(domains);
    if (size > MAX_NAMES) {
      problems.add('domains', size, `is over ${MAX_NAMES} names`, 'Give some sites a Certificate of their own.');
    }
    if (hosts.length > 1 && sharedFolder === undefined) {
      const fault = 'is more than one node, with no share to pass an ACME certificate through';
      problems.add('hosts', hosts.length, fault, 'Give the cluster a share, or use Certificate.fromFiles.');
    }
  }

  install(use: CertificateUse): InstalledCertificate {
    const { bundle } = acmeLayout(use.name);
    return {
      chainPath: bundle,
      keyPath: bundle,
      before: [holderPart(this.props, use)],
      after: [clientPart(this.props, use)],
    };
  }
}
