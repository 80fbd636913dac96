// Files that nginx cannot read as they are, each with the command that converts it.
import { Fault } from './fault';

// The first bytes of each binary format, in hexadecimal: a sequence with its length, and what that starts with.
const SEQUENCE = '^30(?:[0-7].|80|81..|82....|83......)';
const PFX = new RegExp(`${SEQUENCE}020103`);
const PKCS7 = new RegExp(`${SEQUENCE}06092a864886f70d010702`);
const KEY = new RegExp(`${SEQUENCE}(?:02010[01]|30..06)`);
const CERTIFICATE = new RegExp(`${SEQUENCE}308[12]`);

/** The identifiers of PKCS#12's ciphers with RC2 or RC4, which OpenSSL 3 reads only when it is told to. */
const LEGACY_CIPHER = /060a2a864886f70d010c010[1256]/;

export const NO_KEY = new Fault(
  'holds no private key',
  'Set key to the PEM file that has a line ending in PRIVATE KEY-----.',
);

/** Apply has no Node.js, and perhaps no OpenSSL, to convert such a file with. */
export function binaryKeyFault(bytes: Buffer): Fault | undefined {
  const hex = bytes.toString('hex');
  if (PFX.test(hex)) return pfxFault(hex);
  if (PKCS7.test(hex) || CERTIFICATE.test(hex)) return NO_KEY;
  if (!KEY.test(hex)) return undefined;
  return new Fault('is DER, not PEM', 'Convert it: openssl pkey -inform DER -in FILE -out plain-key.pem');
}

/** For a file in which some or all certificates could not be read. */
export function certificateFileFault(bytes: Buffer, text: string): Fault {
  const hex = bytes.toString('hex');
  if (PFX.test(hex)) return pfxFault(hex);
  if (PKCS7.test(hex)) return toChain('is PKCS#7', 'openssl pkcs7 -inform DER -print_certs -in FILE');
  // Windows' CA labels PKCS#7 as CERTIFICATE, so only the content tells.
  const decoded = Buffer.from(text.replace(/-----.*-----/g, ''), 'base64');
  if (PKCS7.test(decoded.toString('hex'))) {
    return toChain('is PKCS#7', "grep -v '^-' FILE | base64 -di | openssl pkcs7 -inform DER -print_certs");
  }
  if (PFX.test(decoded.toString('hex')) || decoded.includes('-----BEGIN ')) {
    return new Fault('is a file in base64', 'Use the decoded one. Convert it: base64 -di FILE > decoded');
  }
  if (/^[ \t]+-----END |\\n-----END /m.test(text)) {
    return toChain(
      'is indented, or has \\n for line breaks',
      "sed 's/\\\\r//g; s/\\\\n/\\n/g; s/^[[:blank:]]*//' FILE",
    );
  }
  if (text.includes('CERTIFICATE-----')) return new Fault('is damaged or cut short', 'Save it again, whole.');
  if (text.includes('CERTIFICATE REQUEST-----')) {
    return new Fault('is a request for a certificate', 'Use the certificate that the CA sent back.');
  }
  if (text.includes('PRIVATE KEY-----')) return new Fault('holds a key and no certificate', 'Give the certificate.');
  return new Fault('is neither PEM nor one whole certificate in DER', "Use the CA's PEM file with the full chain.");
}

function toChain(fault: string, command: string): Fault {
  return new Fault(fault, `Use chain.pem in its place. Convert it: ${command} > chain.pem`);
}

function pfxFault(hex: string): Fault {
  const command = `openssl pkcs12 ${LEGACY_CIPHER.test(hex) ? '-legacy ' : ''}-nodes -in FILE -out site.pem`;
  return new Fault('is PFX (PKCS#12)', `Use site.pem as chainFile, with no key. Convert it: ${command}`);
}
