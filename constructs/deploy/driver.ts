import { basename } from 'node:path';
import type { Part } from './part';

/** A `value` is one line, a `list` has a line for each entry, and a `flag` is `true` or `false`. `?` makes it optional. */
export type Schema = Readonly<Record<string, `${keyof Given}${'' | '?'}`>>;

interface Given {
  value: string | number;
  flag: boolean;
  list: readonly string[];
}

interface Read {
  value: string;
  flag: boolean;
  list: readonly string[];
}

type KindOf<Declared> = (Declared extends `${infer Kind}?` ? Kind : Declared) & keyof Given;
type OptionalIn<S> = { [Name in keyof S]: S[Name] extends `${string}?` ? Name : never }[keyof S];

/** The settings that a construct gives. */
export type Settings<S extends Schema> = {
  readonly [Name in Exclude<keyof S, OptionalIn<S>>]: Given[KindOf<S[Name]>];
} & { readonly [Name in OptionalIn<S>]?: Given[KindOf<S[Name]>] };

/** The same, read back. What a manifest lacks, as one of an earlier release may, is empty or false. */
export type StoredSettings<S extends Schema> = { readonly [Name in keyof S]: Read[KindOf<S[Name]>] };

export type SettingsOf<D> = D extends Driver<infer S> ? StoredSettings<S> : never;

/** A part as Terraform's state or a plan has it. */
export interface StoredPart {
  readonly name: string;
  /** The file name of its driver, which tells what kind of part it is. */
  readonly driver: string;
  readonly settings: Readonly<Record<string, readonly string[]>>;
}

export interface DriverProps<S extends Schema> {
  /** The local path of the script that has the hooks. */
  readonly script: string;
  readonly libraries?: readonly string[];
  readonly settings: S;

  /**
   * What a plan says that it does, beyond its files, when a part is new or has changed, and when one is removed.
   * `changed` has the names of the settings and the paths of the files that differ.
   */
  change?(settings: StoredSettings<S>, changed: readonly string[]): string;
  removal?(settings: StoredSettings<S>): string;
}

/** One kind of part. Constructs write its settings through this, the command reads them so, and a test checks its shell. */
export class Driver<const S extends Schema = Schema> {
  /** The name by which manifests know the driver. */
  readonly name: string;

  constructor(readonly props: DriverProps<S>) {
    this.name = basename(props.script);
  }

  /** To spread into a part. */
  with(settings: Settings<S>): Pick<Part, 'driver' | 'libraries' | 'settings'> {
    return { driver: this.props.script, libraries: this.props.libraries, settings };
  }

  /** The settings of each part that has this driver. */
  among(parts: readonly StoredPart[]): StoredSettings<S>[] {
    return parts.filter(({ driver }) => driver === this.name).map((part) => this.read(part));
  }

  read({ settings }: Pick<StoredPart, 'settings'>): StoredSettings<S> {
    const entries = Object.entries(this.props.settings).map(([name, kind]) => {
      const lines = settings[name] ?? [];
      if (kind.startsWith('list')) return [name, lines];
      return [name, kind.startsWith('flag') ? lines[0] === 'true' : (lines[0] ?? '')];
    });
    return Object.fromEntries(entries) as StoredSettings<S>;
  }

  effectOf(part: StoredPart, event: 'change' | 'removal', changed: readonly string[] = []): string {
    return this.props[event]?.(this.read(part), changed) ?? '';
  }
}
