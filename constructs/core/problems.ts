import { isIP } from 'node:net';
import { inspect } from 'node:util';
import { isToken } from './tokens';
import { Duration } from './duration';
import { Secret, type SecretForm } from './secret';
import { Size } from './size';

export interface Range<T> {
  readonly min: T;
  readonly max?: T;
}

/** Collects what is wrong with props. The typed checks pass over `undefined`, which stands for a default. */
export class Problems {
  constructor(
    readonly messages: string[] = [],
    private readonly prefix: string = '',
    readonly warnings: string[] = [],
  ) {}

  /** Reads as `port is 0, which is not a TCP port. Use 1 to 65535.` */
  add(prop: string, value: unknown, fault: string, remedy: string): void {
    this.messages.push(this.sentence(prop, value, fault, remedy));
  }

  /** Like `add`, for a value that may be intended. Synth prints the warning, and goes on. */
  warn(prop: string, value: unknown, doubt: string, remedy: string): void {
    this.warnings.push(this.sentence(prop, value, doubt, remedy));
  }

  /** The same collection, for the props of a nested object. */
  within(prop: string): Problems {
    return new Problems(this.messages, `${this.prefix}${prop}.`, this.warnings);
  }

  integer(prop: string, value: number | undefined, { min, max }: Range<number>): void {
    if (value === undefined || isToken(value)) return;
    if (!Number.isInteger(value) || value < min || value > (max ?? Infinity)) {
      this.add(prop, value, 'is not allowed', `Use a whole number, ${describeRange({ min, max })}.`);
    }
  }

  /** For a number that synth calculates with. */
  knownInteger(prop: string, value: number | undefined, range: Range<number>): void {
    if (value !== undefined && isToken(value)) this.add(prop, '(a token)', 'synth must know', 'Use a plain number.');
    else this.integer(prop, value, range);
  }

  port(prop: string, value: number | undefined): void {
    this.integer(prop, value, { min: 1, max: 65_535 });
  }

  duration(prop: string, value: Duration | undefined, range: Range<Duration>): void {
    if (value === undefined) return;
    if (!(value instanceof Duration)) return this.add(prop, value, 'is not a Duration', 'Write Duration.seconds(30).');
    this.inRange(prop, value, range, (duration) => duration.milliseconds);
  }

  size(prop: string, value: Size | undefined, range: Range<Size>): void {
    if (value === undefined) return;
    if (!(value instanceof Size)) return this.add(prop, value, 'is not a Size', 'Write Size.mebibytes(512).');
    this.inRange(prop, value, range, (size) => size.bytes);
  }

  oneOf<T>(prop: string, value: T | undefined, allowed: readonly T[]): void {
    if (value !== undefined && !allowed.includes(value)) {
      this.add(prop, value, 'is not known', `Use one of ${allowed.map(show).join(', ')}.`);
    }
  }

  matches(prop: string, value: string | undefined, pattern: RegExp, remedy: string): void {
    if (value === undefined || isToken(value)) return;
    if (typeof value !== 'string' || !pattern.test(value)) this.add(prop, value, 'is not allowed', remedy);
  }

  /** One line of text that Terraform will carry unchanged. */
  line(prop: string, value: string | undefined): void {
    if (value === undefined) return;
    if (typeof value !== 'string' || !/^\P{Cc}+$/u.test(value)) {
      this.add(prop, value, 'is empty or has a control character', 'Use one line of text.');
    } else {
      this.text(prop, value);
    }
  }

  /** Any text that Terraform will carry unchanged. */
  text(prop: string, value: string | undefined): void {
    if (value === undefined) return;
    if (typeof value !== 'string' || /[\0\p{Cs}]/u.test(value)) {
      this.add(prop, value, 'is not text', 'Use a string with no NUL in it.');
    } else if (value !== value.normalize('NFC')) {
      this.add(prop, value, 'Terraform would change, by composing its accents', "Pass it through normalize('NFC').");
    }
  }

  /** A path on a host. */
  absolutePath(prop: string, value: string | undefined): void {
    if (value === undefined) return;
    this.line(prop, value);
    if (!/^(\/(?!\.\.?(\/|$))[^/]+)+$/.test(value)) {
      this.add(prop, value, 'is not a plain absolute path', 'Start it with /, and use no ., .., // or final /.');
    }
  }

  ipAddress(prop: string, value: string | undefined): void {
    if (value !== undefined && !isToken(value) && !isIP(value)) {
      this.add(prop, value, 'is not an IP address', 'Use one such as 192.0.2.10 or 2001:db8::10.');
    }
  }

  /** Returns the value where synth can read it, for further checks. Never put it in a message. */
  secret(prop: string, secret: Secret | undefined, form: SecretForm = 'text'): string | undefined {
    if (secret === undefined) return undefined;
    if (!(secret instanceof Secret)) {
      this.messages.push(`${this.prefix}${prop} is not a Secret. Use Secret.fromEnv(name) or Secret.fromFile(path).`);
      return undefined;
    }
    if (secret.kind === 'env') this.matches(prop, secret.location, /^[A-Za-z_]\w*$/, 'Name an environment variable.');
    else this.line(prop, secret.location);

    const value = secret.as(form).read();
    if (value === undefined && secret.version === undefined) {
      const remedy = secret.kind === 'env' ? 'Set that variable' : 'Put the value in that file';
      this.add(
        prop,
        secret,
        'is missing or empty',
        `${remedy}, or give the secret a version to read it at apply only.`,
      );
    } else if (secret.kind === 'file' && value !== undefined && /[\0\uFFFD]/.test(value)) {
      const remedy = 'Save the file as UTF-8, for example with: iconv -f windows-1252 -t utf-8 FILE';
      this.add(prop, secret, 'is not UTF-8 text', remedy);
      return undefined;
    }
    return value;
  }

  private sentence(prop: string, value: unknown, fault: string, remedy: string): string {
    return `${this.prefix}${prop} is ${show(value)}, which ${fault}. ${remedy}`;
  }

  private inRange<T extends Duration | Size>(
    prop: string,
    value: T,
    range: Range<T>,
    measure: (of: T) => number,
  ): void {
    const amount = measure(value);
    const max = range.max === undefined ? Number.MAX_SAFE_INTEGER : measure(range.max);
    if (!(amount >= measure(range.min) && amount <= max)) {
      this.add(prop, value, 'is out of range', `Use ${describeRange(range)}.`);
    }
  }
}

function describeRange({ min, max }: Range<number | Duration | Size>): string {
  return max === undefined ? `${min.toString()} or more` : `${min.toString()} to ${max.toString()}`;
}

function show(value: unknown): string {
  if (value instanceof Duration || value instanceof Size || value instanceof Secret) return value.toString();
  return inspect(value, { depth: 1, breakLength: Infinity, maxArrayLength: 5, maxStringLength: 200 });
}
