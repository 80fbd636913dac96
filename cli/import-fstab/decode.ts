import { stripVTControlCharacters } from 'node:util';
import { decodeText } from '../../common/text-file';

/** The lines of a file as any editor saves it. Bytes that are not text become U+FFFD. */
export function decodeLines(bytes: Buffer): string[] {
  // Files that were joined have a byte-order mark in the middle, and DOS ended a file with Ctrl-Z.
  const text = decodeText(bytes).replaceAll('\uFEFF', '').replaceAll('\u001A', '');
  // What was captured from a terminal has colours.
  return stripVTControlCharacters(text).split(/\r*\n|\r/);
}
