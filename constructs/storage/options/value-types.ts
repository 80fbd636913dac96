import { isIP } from 'node:net';
import { isToken } from '../../core/tokens';
import { Duration } from '../../core/duration';
import type { Problems } from '../../core/problems';
import { Size } from '../../core/size';
import { DISTRIBUTION } from '../../deploy/distribution';

/** What follows the `=` of an option: how it is checked, written and read. */
export interface ValueType<T> {
  /** What is allowed, for the reference page and for messages. */
  readonly description: string;
  check(problems: Problems, prop: string, value: T): void;
  format(value: T): string;
  /** Undefined where the text is not of this type. Ranges are left to `check`. */
  parse(text: string): T | undefined;
}

const MAX_ID = 2 ** 32 - 2;
const ACCOUNT_NAME = /^(?!\d+$)\w[\w.@-]*\$?$/;

export function integer(min: number, max: number): ValueType<number> {
  return {
    description: `${min} to ${max}`,
    check: (problems, prop, value) => problems.integer(prop, value, { min, max }),
    format: String,
    parse: parseInteger,
  };
}

export function choice<const T extends string>(
  allowed: readonly T[],
  synonyms: Readonly<Record<string, NoInfer<T>>> = {},
): ValueType<T> {
  return {
    description: allowed.map((value) => `'${value}'`).join(', '),
    check: (problems, prop, value) => problems.oneOf(prop, value, allowed),
    format: String,
    parse: (text) => allowed.find((value) => value === text.toLowerCase() || value === synonyms[text]),
  };
}

export function text(pattern: RegExp, description: string): ValueType<string> {
  return {
    description,
    check: (problems, prop, value) => problems.matches(prop, value, pattern, `Use ${description}.`),
    format: String,
    parse: (value) => (pattern.test(value) ? value : undefined),
  };
}

/** The kernel counts most times in whole seconds. */
export function duration(unit: 'seconds' | 'millis', min: Duration, max: Duration): ValueType<Duration> {
  const step = Duration[unit](1).milliseconds;
  return {
    description: `a Duration, ${min.toString()} to ${max.toString()}`,
    check(problems, prop, value) {
      problems.duration(prop, value, { min, max });
      if (value instanceof Duration && value.milliseconds % step !== 0) {
        problems.add(prop, value, 'the kernel cannot count', 'Use whole seconds.');
      }
    },
    format: (value) => String(value.milliseconds / step),
    parse: (value) => mapDefined(parseInteger(value), (amount) => Duration[unit](amount)),
  };
}

export function size(min: Size, max: Size): ValueType<Size> {
  return {
    description: `a Size, ${min.toString()} to ${max.toString()}`,
    check: (problems, prop, value) => problems.size(prop, value, { min, max }),
    format: (value) => String(value.bytes),
    parse: (value) => mapDefined(parseInteger(value), (bytes) => Size.bytes(bytes)),
  };
}

const SYSTEMD_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msec)$/, 1],
  [/^(|s|sec|seconds?)$/, 1000],
  [/^(m|min|minutes?)$/, 60_000],
  [/^(h|hr|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** A time span as systemd writes it, such as `90` or `1min30s`. */
export const timeSpan: ValueType<Duration> = {
  description: 'a Duration; zero for no limit',
  check: (problems, prop, value) => problems.duration(prop, value, { min: Duration.seconds(0) }),
  format: String,
  parse(value) {
    if (value === 'infinity') return Duration.seconds(0);
    if (!/^\d+(\.\d+)?([a-z]+\d+(\.\d+)?)*[a-z]*$/.test(value)) return undefined;
    const total = [...value.matchAll(/([\d.]+)([a-z]*)/g)]
      .map(([, amount, unit = '']) => Number(amount) * (SYSTEMD_UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN))
      .reduce((sum, part) => sum + part);
    return Number.isNaN(total) ? undefined : Duration.millis(total);
  },
};

export const account: ValueType<string | number> = {
  description: 'a local name or numeric id',
  check(problems, prop, value) {
    if (typeof value === 'number') problems.integer(prop, value, { min: 0, max: MAX_ID });
    else
      problems.matches(
        prop,
        value,
        ACCOUNT_NAME,
        `Use a name such as '${DISTRIBUTION.webUser}', or a number without quotes.`,
      );
  },
  format: String,
  parse: (value) => (/^\d+$/.test(value) ? Number(value) : ACCOUNT_NAME.test(value) ? value : undefined),
};

export const mode: ValueType<string> = {
  ...text(/^0[0-7]{3,4}$/, "an octal string, such as '0660'"),
  parse: (value) => (/^0[0-7]{1,4}$/.test(value) ? `0${parseInt(value, 8).toString(8).padStart(3, '0')}` : undefined),
};

export const ipAddress: ValueType<string> = {
  description: 'an IP address',
  check: (problems, prop, value) => problems.ipAddress(prop, value),
  format: String,
  parse: (value) => (isIP(value) || isToken(value) ? value : undefined),
};

/** As the kernel reads numbers: a leading zero means octal. */
function parseInteger(value: string): number | undefined {
  if (/^0[0-7]+$/.test(value)) return parseInt(value, 8);
  return /^(0|[1-9]\d*|0x[\da-f]+)$/i.test(value) ? Number(value) : undefined;
}

function mapDefined<T, U>(value: T | undefined, convert: (value: T) => U): U | undefined {
  return value === undefined ? undefined : convert(value);
}
