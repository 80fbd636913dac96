import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { Fault } from './fault';
import { unreadable } from './pem-file';

// Debian's OpenSSL refuses shorter keys, and nginx then does not start.
const MIN_RSA_BITS = 2048;

/** The text reaches nginx as it is, so OpenSSL alone decides what can be read. No fault quotes it. */
export function keyFault(text: string, leaf: X509Certificate | undefined): Fault | undefined {
  const key = parseKey(text);
  if (!key) return unreadable('a private key with no passphrase', text);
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
