// The binary formats. Node.js reads one certificate, but neither PKCS#7 nor PFX.
import { X509Certificate } from 'node:crypto';
import { Fault } from './fault';

const SEQUENCE = 0x30;
const CONSTRUCTED = 0x20;
const LONG_LENGTH = 0x80;
const PFX_VERSION = Buffer.from('020103', 'hex');
/** The identifiers of PKCS#12's ciphers with RC2 or RC4, which OpenSSL 3 reads only when it is told to. */
const LEGACY_CIPHER = /060a2a864886f70d010c010[1256]/;

interface Element {
  readonly tag: number;
  /** Where its content starts. */
  readonly content: number;
  /** Equal to `content` where a mark ends the element, and no length is given. */
  readonly end: number;
}

/** At any depth, so that PKCS#7 needs no reader of its own. None if the bytes are cut short. */
export function certificatesIn(bytes: Buffer): X509Certificate[] {
  const certificates: X509Certificate[] = [];
  for (let start = 0; start < bytes.length;) {
    const element = elementAt(bytes, start);
    // What follows the last element, such as a line ending, does no harm.
    if (!element) return bytes[start] === SEQUENCE ? [] : certificates;
    const certificate = element.tag === SEQUENCE ? parse(bytes.subarray(start, element.end)) : undefined;
    if (certificate) certificates.push(certificate);
    start = !certificate && element.tag & CONSTRUCTED ? element.content : element.end;
  }
  return certificates;
}

export function isDer(bytes: Buffer): boolean {
  const element = elementAt(bytes, 0);
  // Text may start with the same byte, a `0`, but has no integer or identifier in it.
  return element?.tag === SEQUENCE && [0x02, 0x06].some((tag) => bytes.subarray(0, 32).includes(tag));
}

export function isPfx(bytes: Buffer): boolean {
  const element = elementAt(bytes, 0);
  return element?.tag === SEQUENCE && bytes.indexOf(PFX_VERSION) === element.content;
}

export function pfxFault(bytes: Buffer, { inBase64 = false } = {}): Fault {
  const flags = LEGACY_CIPHER.test(bytes.toString('hex')) ? '-legacy -nodes' : '-nodes';
  const [decode, file] = inBase64 ? ['base64 -d < FILE > decoded.pfx && ', 'decoded.pfx'] : ['', 'FILE'];
  const command = `${decode}openssl pkcs12 ${flags} -in ${file}`;
  return new Fault('is PFX (PKCS#12)', `Use site.pem as chainFile, with no key. Convert it: ${command} -out site.pem`);
}

function elementAt(bytes: Buffer, start: number): Element | undefined {
  const [tag, first] = [bytes[start], bytes[start + 1]];
  if (tag === undefined || first === undefined) return undefined;
  const content = start + 2 + Math.max(first - LONG_LENGTH, 0);
  const length =
    first < LONG_LENGTH ? first : bytes.subarray(start + 2, content).reduce((sum, byte) => sum * 256 + byte, 0);
  return content + length <= bytes.length ? { tag, content, end: content + length } : undefined;
}

function parse(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der);
  } catch {
    return undefined;
  }
}
