const UNITS = [
  ['g', 1024 ** 3],
  ['m', 1024 ** 2],
  ['k', 1024],
] as const;

/** An amount of memory or disk. The construct that receives one checks its range. */
export class Size {
  static bytes(amount: number): Size {
    return new Size(Math.round(amount));
  }

  static kibibytes(amount: number): Size {
    return Size.bytes(amount * 1024);
  }

  static mebibytes(amount: number): Size {
    return Size.kibibytes(amount * 1024);
  }

  static gibibytes(amount: number): Size {
    return Size.mebibytes(amount * 1024);
  }

  private constructor(readonly bytes: number) {}

  /** In the largest unit that is exact, as nginx writes it: `512m`. */
  toString(): string {
    const [suffix, unit] = UNITS.find(([, length]) => this.bytes > 0 && this.bytes % length === 0) ?? ['', 1];
    return `${this.bytes / unit}${suffix}`;
  }
}
