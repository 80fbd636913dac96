import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { NO_KEY } from './conversions';
import { Fault } from './fault';

// Debian's OpenSSL refuses less, and nginx then does not start.
const MIN_RSA_BITS = 2048;

/** The text reaches nginx as it is, so OpenSSL alone decides what can be read. No fault quotes it. */
export function keyFault(text: string, leaf: X509Certificate | undefined): Fault | undefined {
  if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: *4,ENCRYPTED/.test(text)) {
    return new Fault(
      'is encrypted',
      'nginx must start unattended. Decrypt it: openssl pkey -in FILE -out plain-key.pem',
    );
  }
  if (/BEGIN OPENSSH PRIVATE KEY|^PuTTY-User-Key/.test(text)) {
    return new Fault('is a key for SSH', 'Use the key with which the certificate was requested.');
  }
  if (Buffer.from(text, 'base64').includes('PRIVATE KEY-----')) {
    return new Fault('is a PEM file in base64', 'Convert it: base64 -d < FILE | openssl pkey -out plain-key.pem');
  }
  if (!text.includes('PRIVATE KEY-----')) return NO_KEY;
  const key = parseKey(text);
  if (!key) return new Fault('has a private key that is damaged or cut short', 'Save it again, whole.');
  if (leaf && !leaf.checkPrivateKey(key)) {
    return new Fault('is not the key of this certificate', 'Use the key with which the certificate was requested.');
  }
  const bits = key.asymmetricKeyDetails?.modulusLength ?? Infinity;
  if (bits < MIN_RSA_BITS) return new Fault(`has only ${bits} bits`, `Use ${MIN_RSA_BITS} or more, or an EC key.`);
  return undefined;
}

function parseKey(text: string): KeyObject | undefined {
  try {
    return createPrivateKey(text);
  } catch {
    return undefined;
  }
}
