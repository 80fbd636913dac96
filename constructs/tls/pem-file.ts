import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isToken } from '../core/cdktf';
import { expandHome } from '../core/local-path';
import type { Problems } from '../core/problems';

/** What is wrong with a file, in the words of `Problems.add`. */
export class Fault {
  constructor(
    readonly fault: string,
    readonly remedy: string,
  ) {}
}

const DER_SEQUENCE = 0x30;
const BEGIN = /-----BEGIN (?:X509 )?CERTIFICATE-----/;
const BODY = /^([\sA-Za-z0-9+/=]*)-----END (?:X509 )?CERTIFICATE-----/;

/** The certificates in the file that a prop names, or undefined once the fault is reported. */
export function readCertificates(problems: Problems, prop: string, path: string): X509Certificate[] | undefined {
  // Text that was given in place of a path may hold a key.
  if (typeof path !== 'string' || /-----BEGIN|\n/.test(path)) {
    problems.add(prop, '(hidden)', 'is not a path', 'Give the path of a PEM file.');
    return undefined;
  }
  const found = certificatesInFile(path);
  if (!(found instanceof Fault)) return found;
  problems.add(prop, path, found.fault, found.remedy);
  return undefined;
}

function certificatesInFile(path: string): X509Certificate[] | Fault {
  if (isToken(path)) return new Fault('is a token', 'Give the path of a file that exists at synth.');
  let bytes: Buffer;
  try {
    bytes = readFileSync(expandHome(path));
  } catch (error) {
    const remedy = 'Give a path that is absolute, starts with ~/, or is relative to the folder of cdktf.json.';
    return new Fault(`cannot be read (${(error as NodeJS.ErrnoException).code})`, remedy);
  }
  return parseCertificates(bytes);
}

/** Each certificate once, in the file's order. Whatever lies between the blocks, keys included, is passed over. */
function parseCertificates(bytes: Buffer): X509Certificate[] | Fault {
  // PEM is ASCII, so this reads UTF-16 and every code page alike.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  const blocks = text.split(BEGIN).slice(1);
  if (blocks.length === 0) return whyNoCertificate(bytes, text);

  const certificates = new Map<string, X509Certificate>();
  for (const [index, block] of blocks.entries()) {
    const certificate = fromDer(Buffer.from(BODY.exec(block)?.[1] ?? '', 'base64'));
    if (!certificate) return new Fault(`is damaged or cut short in certificate ${index + 1}`, 'Save it again, whole.');
    certificates.set(certificate.fingerprint256, certificate);
  }
  return [...certificates.values()];
}

export function toPem(certificates: readonly X509Certificate[]): string {
  return certificates.map((certificate) => certificate.toString()).join('');
}

function whyNoCertificate(bytes: Buffer, text: string): Fault {
  if (text.includes('CERTIFICATE REQUEST-----')) {
    return new Fault('is a request for a certificate', 'Use the certificate that the CA sent back.');
  }
  if (text.includes('BEGIN PKCS7')) {
    return new Fault('is PKCS#7', 'Convert it: openssl pkcs7 -print_certs -in FILE -out chain.pem');
  }
  if (text.includes('PRIVATE KEY-----')) return new Fault('holds a key and no certificate', 'Give the certificate.');
  if (fromDer(bytes))
    return new Fault('is DER, not PEM', 'Convert it: openssl x509 -inform DER -in FILE -out chain.pem');
  if (bytes[0] === DER_SEQUENCE) {
    return new Fault('is binary, such as PFX', 'Convert a PFX file: openssl pkcs12 -nodes -in FILE -out site.pem');
  }
  return new Fault('holds no certificate', 'Use a PEM file, which has the line -----BEGIN CERTIFICATE-----.');
}

function fromDer(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der);
  } catch {
    return undefined;
  }
}
