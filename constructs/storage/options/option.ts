import type { ValueType } from './value-types';

/** The values of `vers` that name one dialect, oldest first. */
export const DIALECTS = ['1.0', '2.0', '2.1', '3.0', '3.0.2', '3.1.1'] as const;
export type Dialect = (typeof DIALECTS)[number];

interface OptionFacts {
  /** One sentence for the reference page. */
  readonly summary: string;
  /** Other spellings that mean the same. */
  readonly aliases?: readonly string[];
  /** The oldest dialect that has the feature. */
  readonly dialect?: Dialect;
  /** The oldest Linux that knows the option, where a supported system may have an older one. */
  readonly linux?: string;
  /** Options that cannot be on together with this one. */
  readonly conflicts?: readonly string[];
  /** An option without which this one is refused or ignored. */
  readonly needs?: string;
}

/** An option with no value. `true` writes its name, and `false` its opposite, if it has one. */
export interface Flag extends OptionFacts {
  /** The spellings that turn it off. The first is the one that we write. */
  readonly opposite?: readonly string[];
  /** A spelling that turns it off, which we read but never write. */
  readonly unwrittenOpposite?: string;
  /** Why every mount has it. */
  readonly always?: string;
}

export interface ValueOption<T> extends OptionFacts {
  readonly type: ValueType<T>;
  /** It takes a list, and is written once for each entry. */
  readonly repeats?: true;
}

export type Option = Flag | ValueOption<unknown>;

export type ValueOf<O> =
  O extends ValueOption<infer T>
    ? O extends { repeats: true }
      ? readonly T[]
      : T
    : O extends { always: string }
      ? true
      : boolean;

export function takesValue(option: Option): option is ValueOption<unknown> {
  return 'type' in option;
}
