/** The lines of a file as any editor saves it. Bytes that are not text become U+FFFD. */
export function decodeLines(bytes: Buffer): string[] {
  return (
    new TextDecoder(encodingOf(bytes))
      .decode(bytes)
      // Files that were joined have a byte-order mark in the middle, and DOS ended a file with Ctrl-Z.
      .replaceAll('\uFEFF', '')
      .replaceAll('\u001A', '')
      .split(/\r*\n|\r/)
  );
}

function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}
