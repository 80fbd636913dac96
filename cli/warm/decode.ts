import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { getEncoding } from 'encoding-sniffer/sniffer';

export type Bytes = AsyncIterable<Buffer>;

/** Enough to hold an XML declaration. */
const HEAD_BYTES = 200;
/** A sitemap may be gzipped as a file, and again for the journey. */
const MAX_GZIP_LAYERS = 2;

/** The text of a file that may be gzipped. Its byte-order mark or XML declaration names its encoding, or it is UTF-8. */
export async function* decode(source: Bytes): AsyncGenerator<string> {
  let { head, bytes } = await peek(source);
  for (let layer = 0; layer < MAX_GZIP_LAYERS && head[0] === 0x1f && head[1] === 0x8b; layer++) {
    // The reader of the last stream sees any error.
    ({ head, bytes } = await peek(pipeline(Readable.from(bytes), createGunzip(), () => undefined)));
  }
  const encoding = getEncoding(head, { defaultEncoding: 'utf-8' });
  const decoder = new TextDecoder(encoding, { fatal: true });
  const toText = (chunk?: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new Error(`it is not ${encoding.toUpperCase()} text. Save it as UTF-8.`);
    }
  };
  for await (const chunk of bytes) yield toText(chunk);
  yield toText();
}

async function peek(source: Bytes): Promise<{ head: Buffer; bytes: Bytes }> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, bytes: all() };
}
