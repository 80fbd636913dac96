import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { Fault } from './pem-file';

// Debian's OpenSSL refuses less, and nginx then does not start.
const MIN_RSA_BITS = 2048;

/** The text reaches nginx as it is, so OpenSSL alone decides what can be read. No fault quotes it. */
export function keyFault(text: string, leaf: X509Certificate | undefined): Fault | undefined {
  if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: *4,ENCRYPTED/.test(text)) {
    return new Fault('is encrypted', 'nginx must start unattended. Decrypt it: openssl pkey -in FILE -out key.pem');
  }
  if (!text.includes('PRIVATE KEY-----')) {
    return new Fault('holds no private key', 'Set key to the PEM file that has a line ending in PRIVATE KEY-----.');
  }
  const key = parseKey(text);
  if (!key) {
    const remedy = 'Use a whole PEM block with its line breaks, and nothing before or after the text on each line.';
    return new Fault('has a private key that OpenSSL cannot read', remedy);
  }
  if (leaf && !leaf.checkPrivateKey(key)) {
    return new Fault('is not the key of this certificate', 'Use the key with which the certificate was requested.');
  }
  const bits = key.asymmetricKeyDetails?.modulusLength ?? Infinity;
  if (bits < MIN_RSA_BITS) return new Fault(`has only ${bits} bits`, `Use ${MIN_RSA_BITS} or more, or an EC key.`);
  return undefined;
}

/** For a file that was read as UTF-8. DER starts with the byte of `0`. */
export function binaryKeyFault(text: string): Fault | undefined {
  if (!/^0/.test(text) || !/[\0\uFFFD]/.test(text) || text.includes('-----BEGIN')) return undefined;
  const remedy = 'Convert it: openssl pkey -inform DER -in FILE -out key.pem, or openssl pkcs12 -nodes for PFX.';
  return new Fault('is DER or PFX, not PEM', remedy);
}

function parseKey(text: string): KeyObject | undefined {
  try {
    return createPrivateKey(text);
  } catch {
    return undefined;
  }
}
