import type { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isToken } from '../core/cdktf';
import { expandHome } from '../core/local-path';
import type { Problems } from '../core/problems';
import { certificatesIn, isPfx, pfxFault } from './der';
import { Fault } from './fault';

// Windows' CA writes PKCS#7 under the label CERTIFICATE, so the label tells nothing of the content.
const LABEL = '(?:(?:X509 |TRUSTED )?CERTIFICATE|PKCS7|PKCS #7 SIGNED DATA|CMS)';
const BEGIN = new RegExp(`-----BEGIN ${LABEL}-----`);
const BODY = new RegExp(`^([^-]*)-----END ${LABEL}-----`);
const BARE_BASE64 = /^[^ -~]*[\sA-Za-z0-9+/]{64,}[=\s]*$/;

/** The certificates in the file that a prop names, or undefined once the fault is reported. */
export function readCertificates(problems: Problems, prop: string, path: string): X509Certificate[] | undefined {
  // Text that was given in place of a path may hold a key.
  if (typeof path !== 'string' || /-----BEGIN|\n/.test(path)) {
    problems.add(prop, '(hidden)', 'is not a path', 'Give the path of a file.');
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
  const found = blocks.map((block) => certificatesIn(fromBase64(BODY.exec(block)?.[1] ?? '')));
  const damaged = found.findIndex((certificates) => certificates.length === 0);
  if (damaged !== -1)
    return new Fault(`is damaged or cut short in certificate ${damaged + 1}`, 'Save it again, whole.');
  if (blocks.length > 0) return distinct(found.flat());

  if (BARE_BASE64.test(text)) {
    const decoded = fromBase64(text);
    return isPfx(decoded) ? pfxFault(decoded, { inBase64: true }) : parseCertificates(decoded);
  }
  if (isPfx(bytes)) return pfxFault(bytes);
  const binary = certificatesIn(bytes);
  return binary.length > 0 ? distinct(binary) : whyNoCertificate(text);
}

export function toPem(certificates: readonly X509Certificate[]): string {
  return certificates.map((certificate) => certificate.toString()).join('');
}

/** A block that was copied out of JSON has `\n` for its line breaks. */
function fromBase64(text: string): Buffer {
  return Buffer.from(text.replace(/\\[rn]|[^A-Za-z0-9+/=]/g, ''), 'base64');
}

function distinct(certificates: readonly X509Certificate[]): X509Certificate[] {
  return [...new Map(certificates.map((certificate) => [certificate.fingerprint256, certificate])).values()];
}

function whyNoCertificate(text: string): Fault {
  if (text.includes('CERTIFICATE REQUEST-----')) {
    return new Fault('is a request for a certificate', 'Use the certificate that the CA sent back.');
  }
  if (text.includes('PRIVATE KEY-----')) return new Fault('holds a key and no certificate', 'Give the certificate.');
  if (text.startsWith('PK\x03\x04'))
    return new Fault('is a zip archive', 'Unpack it, and give the file with the chain.');
  if (text.startsWith('\xFE\xED\xFE\xED')) return new Fault('is a Java keystore', 'Export it as PFX or PEM.');
  return new Fault('holds no whole certificate', 'Use a PEM, DER or PKCS#7 file.');
}
