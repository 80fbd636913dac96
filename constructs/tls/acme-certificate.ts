import { isIP } from 'node:net';
import type { Problems } from '../core/problems';
import { clientPart, holderPart, orderedNames } from './acme-parts';
import { type AcmeCertificateProps, checkAcmeProps } from './acme-props';
import { acmeLayout } from './layout';
import type { CertificateSource, CertificateUse, InstalledCertificate } from './source';

// Let's Encrypt's limit, which other CAs share.
const MAX_NAMES = 100;

export class AcmeCertificate implements CertificateSource {
  constructor(private readonly props: AcmeCertificateProps) {}

  check(problems: Problems, { domains }: CertificateUse): void {
    checkAcmeProps(problems, this.props);
    for (const domain of domains) {
      if (isIP(domain)) {
        problems.add('domain', domain, 'is not a name', 'Give that site its own Certificate.fromFiles.');
      } else if (domain.startsWith('*') && !this.props.dnsChallenge) {
        problems.add('domain', domain, 'is a wildcard, and only DNS can prove one', 'Set dnsChallenge.');
      }
    }
    const size = orderedNames(domains).length;
    if (size > MAX_NAMES) {
      problems.add('domains', size, `is over ${MAX_NAMES} names`, 'Give some sites a Certificate of their own.');
    }
  }

  install(use: CertificateUse): InstalledCertificate {
    const { bundle, urlPath, state, run } = acmeLayout(use.name);
    return {
      chainPath: bundle,
      keyPath: bundle,
      before: [holderPart(this.props, use)],
      after: [clientPart(this.props, use)],
      hasHttpChallenges: !this.props.dnsChallenge,
      peerFiles: use.link && { [`${urlPath}/offer.pem`]: `${state}/offer.pem`, [`${urlPath}/turn`]: `${run}/turn` },
    };
  }
}
