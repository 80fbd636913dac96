import { existsSync, readFileSync } from 'node:fs';
import { getEncoding } from 'encoding-sniffer/sniffer';

/** The text of a file that a user saved, or undefined if there is none. */
export function readText(path: string): string | undefined {
  return existsSync(path) ? textOf(readFileSync(path), path) : undefined;
}

/** Refuses UTF-16 with no byte-order mark, in which a parser would find nothing and say nothing. */
export function textOf(bytes: Buffer, name: string): string {
  const text = decodeText(bytes);
  if (text.slice(0, 2).includes('\0')) {
    throw new Error(`${name} is not UTF-8 text. If it is UTF-16, convert it: iconv -f UTF-16LE -t UTF-8 FILE`);
  }
  return text;
}

/** UTF-8, unless a byte-order mark says UTF-16. Bytes that are not text become U+FFFD. */
export function decodeText(bytes: Buffer): string {
  return new TextDecoder(getEncoding(bytes, { maxBytes: 3, defaultEncoding: 'utf-8' })).decode(bytes);
}
