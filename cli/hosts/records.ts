/** A piece of a session's output. */
export interface OutputRecord {
  readonly tag: string;
  readonly bytes: Buffer;
}

/** Room for the largest sitemap that the protocol allows. The rest of a longer record is dropped. */
const MAX_RECORD_BYTES = 64 * 1024 ** 2;

/** Splits a stream of any bytes at each `\nMARKtag\n`. */
export class RecordSplitter {
  private readonly separator: Buffer;
  private pieces: Buffer[] = [];
  private size = 0;
  /** What may be the start of a separator. */
  private tail: Buffer = Buffer.alloc(0);

  constructor(mark: string) {
    this.separator = Buffer.from(`\n${mark}`);
  }

  push(chunk: Buffer): OutputRecord[] {
    const records: OutputRecord[] = [];
    this.tail = Buffer.concat([this.tail, chunk]);
    for (;;) {
      const start = this.tail.indexOf(this.separator);
      this.keep(start < 0 ? Math.max(0, this.tail.length - this.separator.length) : start);
      const end = start < 0 ? -1 : this.tail.indexOf('\n', this.separator.length);
      if (end < 0) return records;
      records.push({ tag: this.tail.toString('utf8', this.separator.length, end), bytes: Buffer.concat(this.pieces) });
      this.pieces = [];
      this.size = 0;
      this.tail = this.tail.subarray(end + 1);
    }
  }

  private keep(length: number): void {
    if (this.size < MAX_RECORD_BYTES) this.pieces.push(this.tail.subarray(0, length));
    this.size += length;
    this.tail = this.tail.subarray(length);
  }
}
