const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
  ['ms', 1],
] as const;

/** A length of time. The construct that receives one checks its range. */
export class Duration {
  static millis(amount: number): Duration {
    return new Duration(Math.round(amount));
  }

  static seconds(amount: number): Duration {
    return Duration.millis(amount * 1000);
  }

  static minutes(amount: number): Duration {
    return Duration.seconds(amount * 60);
  }

  static hours(amount: number): Duration {
    return Duration.minutes(amount * 60);
  }

  static days(amount: number): Duration {
    return Duration.hours(amount * 24);
  }

  /** Reads what `toString` writes, such as `500ms`, `2s` or `7d`. */
  static parse(text: string): Duration | undefined {
    const [, amount, suffix] = /^(\d+)([a-z]+)$/.exec(text) ?? [];
    const unit = UNITS.find(([name]) => name === suffix);
    return unit && Duration.millis(Number(amount) * unit[1]);
  }

  private constructor(readonly milliseconds: number) {}

  /** Whole seconds, rounded up. */
  get seconds(): number {
    return Math.ceil(this.milliseconds / 1000);
  }

  /** In the largest unit that is exact. nginx and systemd both read this form. */
  toString(): string {
    if (this.milliseconds === 0) return '0s';
    const [suffix, length] = UNITS.find(([, unit]) => this.milliseconds % unit === 0) ?? ['ms', 1];
    return `${this.milliseconds / length}${suffix}`;
  }
}
