import type { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { isToken } from '../core/tokens';
import { Fault } from './fault';

/** The server's certificate, and then each issuer after the one that it signed. */
export type Chain = readonly [X509Certificate, ...X509Certificate[]];

export function orderChain(certificates: readonly X509Certificate[]): Chain | Fault {
  const ends = certificates.filter(
    (issuer) => !certificates.some((other) => other !== issuer && signed(issuer, other)),
  );
  // `openssl req -x509` marks a self-signed server certificate as a CA, so one that has names counts as a server's too.
  const servers = ends.filter((certificate) => !certificate.ca || certificate.subjectAltName !== undefined);
  const [leaf] = servers;
  if (!leaf) return new Fault("has no server's certificate, only those of CAs", "Add your site's certificate to it.");
  if (servers.length > 1) {
    return new Fault(`has ${servers.length} servers' certificates`, 'Keep one, with the certificates of its issuers.');
  }

  const chain = new Set([leaf]);
  // A Set's iterator also visits what is added on the way.
  for (const link of chain) certificates.filter((issuer) => signed(issuer, link)).forEach((each) => chain.add(each));
  const stray = certificates.find((certificate) => !chain.has(certificate));
  if (stray) {
    const remedy = 'Remove it, or add the intermediate certificate that is missing.';
    return new Fault(`has a certificate that is not in the server's chain, ${nameOf(stray)}`, remedy);
  }
  return [leaf, ...[...chain].slice(1)];
}

/** Why browsers would refuse the chain for these domains today. */
export function chainFaults(chain: Chain, domains: readonly string[]): Fault[] {
  const [leaf] = chain;
  const faults = chain.flatMap((certificate) => dateFault(certificate, certificate === leaf) ?? []);
  const missing = domains.filter((domain) => !isToken(domain) && !covers(leaf, domain));
  if (missing.length > 0) {
    const names = leaf.subjectAltName?.replace(/DNS:|IP Address:/g, '');
    const has = names ? `it is for ${names}` : 'it has no subjectAltName, and browsers ignore the common name';
    const remedy = 'Get one with every name, or give that site a certificate of its own.';
    faults.push(new Fault(`does not cover ${missing.join(', ')}: ${has}`, remedy));
  }
  // Clients would be left to find the issuer by themselves, which many cannot.
  if (chain.length === 1 && leaf.subject !== leaf.issuer) {
    const source = /^CA Issuers - URI:(http[!-~]+)$/m.exec(leaf.infoAccess ?? '')?.[1];
    const remedy = "Use the CA's full chain, or add the issuer to the file, also where that is a private CA's root.";
    const fault = `lacks the certificate of its issuer, ${JSON.stringify(leaf.issuer.split('\n').at(-1))}`;
    faults.push(new Fault(fault, source ? `${remedy} The CA offers it at ${source}` : remedy));
  }
  return faults;
}

function dateFault(certificate: X509Certificate, isLeaf: boolean): Fault | undefined {
  const [from, to] = [new Date(certificate.validFrom), new Date(certificate.validTo)];
  const subject = isLeaf ? '' : `has an issuer, ${nameOf(certificate)}, that `;
  if (to.getTime() < Date.now()) {
    return new Fault(`${subject}expired at ${to.toISOString()}`, isLeaf ? 'Renew it.' : "Use the CA's current chain.");
  }
  if (from.getTime() > Date.now()) {
    return new Fault(`${subject}is not valid until ${from.toISOString()}`, "Wait, or set this machine's clock.");
  }
  return undefined;
}

function covers(leaf: X509Certificate, domain: string): boolean {
  if (isIP(domain)) return leaf.checkIP(domain) !== undefined;
  return leaf.checkHost(domain, { subject: 'never', partialWildcards: false }) !== undefined;
}

function signed(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

function nameOf(certificate: X509Certificate): string {
  return JSON.stringify(certificate.subject?.split('\n').at(-1) ?? certificate.serialNumber);
}
