import { isToken } from '../core/tokens';
import { Problems } from '../core/problems';
import { Secret } from '../core/secret';
import { type Chain, chainFaults, orderChain } from './chain';
import { OWN_CERTIFICATE } from './drivers';
import { Fault } from './fault';
import { ownLayout } from './layout';
import { readCertificates, toPem } from './pem-file';
import { keyFault } from './private-key';
import type { CertificateSource, CertificateUse, InstalledCertificate } from './source';

export interface OwnCertificateProps {
  /**
   * The certificate and its issuers in any order, as PEM. They show in the plan; nothing else does.
   * The path is absolute, starts with `~/`, or is relative to the folder of `cdktf.json`.
   */
  readonly chainFile: string;

  /**
   * The private key, as PEM with no passphrase.
   *
   * @default - the key is in `chainFile` too
   */
  readonly key?: Secret;
}

export class OwnCertificate implements CertificateSource {
  private readonly key: Secret;

  constructor(private readonly props: OwnCertificateProps) {
    this.key = props.key ?? Secret.fromFile(props.chainFile);
  }

  check(problems: Problems, { domains }: CertificateUse): void {
    const chain = this.readChain(problems);
    for (const { fault, remedy } of chain ? chainFaults(chain, domains) : []) {
      problems.add('chainFile', this.props.chainFile, fault, remedy);
    }
    if (chain || this.props.key !== undefined) this.checkKey(problems, chain);
  }

  install({ name, domains, httpsPort }: CertificateUse): InstalledCertificate {
    const problems = new Problems();
    const chain = this.readChain(problems);
    if (!chain) throw new Error(problems.messages.join('\n'));

    // Prefer a name that is no token: a token's text has a serial number, so its place in the order is not stable.
    const domain =
      domains
        .filter((name) => !isToken(name))
        .sort()
        .at(-1) ?? domains[0];
    const layout = ownLayout(name);
    const part = {
      name: layout.part,
      software: ['openssl'],
      files: [
        { path: layout.chain, content: toPem(chain) },
        { path: layout.key, content: '', secret: this.key },
      ],
      ...OWN_CERTIFICATE.with({ chain: layout.chain, key: layout.key, domain, https_port: httpsPort }),
    };
    return { chainPath: layout.chain, keyPath: layout.key, before: [part], after: [] };
  }

  private readChain(problems: Problems): Chain | undefined {
    const certificates = readCertificates(problems, 'chainFile', this.props.chainFile);
    const chain = certificates && orderChain(certificates);
    if (!(chain instanceof Fault)) return chain;
    problems.add('chainFile', this.props.chainFile, chain.fault, chain.remedy);
    return undefined;
  }

  private checkKey(problems: Problems, chain: Chain | undefined): void {
    if (this.key instanceof Secret && this.key.location.includes('-----BEGIN')) {
      return problems.add('key', '(hidden)', 'was given the key itself', 'Give Secret a path or a variable name.');
    }
    const text = this.key instanceof Secret ? this.key.read() : undefined;
    const found = text === undefined ? undefined : keyFault(text, chain?.[0]);
    if (found) problems.add('key', this.key, found.fault, found.remedy);
    else problems.secret('key', this.key);
  }
}
