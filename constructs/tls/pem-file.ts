import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { decodeText } from '../../common/text-file';
import { isToken } from '../core/tokens';
import { expandHome } from '../core/local-path';
import type { Problems } from '../core/problems';
import { Fault } from './fault';

/** A block that is cut short matches too, so that it is refused and not passed over. */
const BLOCK = /-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----[^-]*(?:-----END [A-Z0-9 ]+-----)?/g;

const CONVERSIONS = [
  'PFX: openssl pkcs12 -legacy -nodes -in FILE -out FILE.pem',
  'PKCS#7: openssl pkcs7 -print_certs -in FILE -out FILE.pem',
  'PKCS#7 in DER: openssl pkcs7 -inform DER -print_certs -in FILE -out FILE.pem',
  'A key in DER, or with a passphrase: openssl pkey -in FILE -out FILE.pem',
  String.raw`PEM that is indented or on one line: (umask 077; sed 's/\\[rn]/ /g' FILE | grep -oE -- '-----[A-Z0-9 ]+-----|[A-Za-z0-9+/=]+' > FILE.pem)`,
];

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
  const text = decodeText(bytes);
  try {
    const certificates = (text.match(BLOCK) ?? [bytes]).map((block) => new X509Certificate(block));
    return [...new Map(certificates.map((certificate) => [certificate.fingerprint256, certificate])).values()];
  } catch {
    return unreadable('a certificate', text);
  }
}

/** For text in which OpenSSL cannot read what is wanted. It quotes only the labels of the PEM blocks. */
export function unreadable(wanted: string, text: string): Fault {
  const labels = [...new Set(text.match(/(?<=-----BEGIN )[A-Z0-9 ]{1,30}(?=-----)/g))];
  const found = labels.length > 0 ? `Its PEM blocks are: ${labels.join(', ')}.` : 'It has no PEM block.';
  const remedy = `${found} If it is the right file, and whole, convert it and use the new one:`;
  return new Fault(`cannot be read as ${wanted}`, [remedy, ...CONVERSIONS].join('\n    '));
}

export function toPem(certificates: readonly X509Certificate[]): string {
  return certificates.map((certificate) => certificate.toString()).join('');
}
