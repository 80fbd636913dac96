// The syntax of `_headers`, which Netlify and Cloudflare share.
import { linesOf } from '../project/platforms/judge';
import { Ignored, type Reading, type RuleFile } from './reading';

export interface HeaderLine {
  readonly line: number;
  readonly name: string;

  /** `false` for `! Name`. */
  readonly value: string | false;
}

export interface HeaderBlock {
  readonly line: number;
  readonly path: string;
  readonly headers: HeaderLine[];
}

/** A header that a block has twice has both values. */
export function headerBlocks(reading: Reading, file: RuleFile): HeaderBlock[] {
  const blocks: HeaderBlock[] = [];
  for (const { text, line } of linesOf(file.text)) {
    reading.at(file, line, () => {
      if (/^(\/|https?:\/\/)/.test(text))
        return blocks.push({ line, path: text.replace(/\s#.*/, '').trim(), headers: [] });
      const headers = blocks.at(-1)?.headers;
      const colon = text.indexOf(':');
      if (!headers) throw new Ignored('text before the first path');
      if (colon < 0 && text.startsWith('!')) return headers.push({ line, name: text.slice(1).trim(), value: false });
      const [name, value] = [text.slice(0, colon).trim(), text.slice(colon + 1).trim()];
      if (colon < 0 || value === '') throw new Ignored('a header without a value');
      const at = headers.findIndex((other) => other.value && other.name.toLowerCase() === name.toLowerCase());
      const first = headers[at];
      return first
        ? (headers[at] = { ...first, value: `${first.value}, ${value}` })
        : headers.push({ line, name, value });
    });
  }
  return blocks;
}
