import { existsSync, readFileSync } from 'node:fs';

/** The text of a file that a user saved, or undefined if there is none. Bytes that are not text become U+FFFD. */
export function readText(path: string): string | undefined {
  return existsSync(path) ? decodeText(readFileSync(path)) : undefined;
}

export function decodeText(bytes: Buffer): string {
  return new TextDecoder(utf16In(bytes) ?? 'utf-8').decode(bytes);
}

/** Tells UTF-16, which Windows PowerShell writes, by its byte-order mark or by a first character that is ASCII. */
export function utf16In([first, second]: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}
