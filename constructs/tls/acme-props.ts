import type { Problems } from '../core/problems';
import { checkDnsChallenge, type DnsChallenge } from './dns-challenge';
import { readCertificates } from './pem-file';

export interface AcmeCertificateProps {
  /** The CA's ACME directory. docs/tls.md lists those of Let's Encrypt. */
  readonly directoryUrl: string;

  /** Your contact address, for the account at the CA. */
  readonly email: string;

  /** Says that you have read the CA's terms of service, and accept them. */
  readonly acceptTerms: true;

  /**
   * A PEM or DER file with the root that a private CA's directory is served under.
   * The path is absolute, starts with `~/`, or is relative to the folder of `cdktf.json`.
   *
   * @default - the roots that the hosts trust
   */
  readonly trustedCaFile?: string;

  /**
   * Proves the names by records in your DNS zone. Wildcards need this, and so do sites that the CA cannot reach.
   *
   * @default - the CA fetches a file from port 80 under each name
   */
  readonly dnsChallenge?: DnsChallenge;
}

export function checkAcmeProps(problems: Problems, props: AcmeCertificateProps): void {
  const url = /^https:\/\/[^\s/@\p{Cc}]+(\/[!-~]*)?$/u;
  problems.matches('directoryUrl', props.directoryUrl ?? '', url, "Use the https:// URL of the CA's ACME directory.");
  // lego uses the address as a folder's name, so only plain characters are allowed.
  const email = /^[\w.+'=-]+@[A-Za-z0-9.-]+$/;
  problems.matches('email', props.email ?? '', email, 'Use one plain address, such as admin@example.net.');
  if (props.acceptTerms !== true) {
    problems.add('acceptTerms', props.acceptTerms, 'is not true', "Read the CA's terms of service, and then set it.");
  }
  if (props.trustedCaFile !== undefined) readCertificates(problems, 'trustedCaFile', props.trustedCaFile);
  if (props.dnsChallenge) checkDnsChallenge(problems.within('dnsChallenge'), props.dnsChallenge);
}
