import { type Directive, block, directive } from './tree';

/** For some of the facts, a regular expression for the whole value, in any case. Then the result. */
export type Row<Fact extends string> = readonly [when: Partial<Record<Fact, string>>, then: string];

export interface Table<Fact extends string> {
  /** nginx variables, by the names that the rows use. No value may hold a line break, and no header can. */
  readonly facts: Readonly<Record<Fact, string>>;

  /** The first that fits wins. Its groups are numbered in the order of the facts. */
  readonly rows: readonly (Row<NoInfer<Fact>> | false)[];

  /** @default '' */
  readonly otherwise?: string;

  /** nginx works a map out once for each request. This one is worked out each time that it is read. */
  readonly volatile?: boolean;
}

export const ANY = '.+';
export const NONE = '';

/** A map that reads as a table of rules. Its source has a line `NAME=VALUE` for each fact that some row asks about. */
export function table<Fact extends string>(variable: string, definition: Table<Fact>): Directive {
  const { facts, otherwise = '', volatile = false } = definition;
  const rows = definition.rows.filter((row) => row !== false);
  const names = (Object.keys(facts) as Fact[]).filter((name) => rows.some(([when]) => when[name] !== undefined));
  const pattern = (when: Row<Fact>[0]): string =>
    names
      .flatMap((name) => {
        const value = when[name];
        return value === undefined ? [] : `^${name}=${grouped(value)}$`;
      })
      .join('[\\s\\S]*');
  return block(
    'map',
    [names.map((name) => `${name}=${facts[name]}`).join('\n'), variable],
    [
      volatile && directive('volatile'),
      rows.map(([when, then]) => directive(`~*(?m)${pattern(when)}`, then)),
      otherwise !== '' && directive('default', otherwise),
    ],
  );
}

/** The pattern of every value but these. */
export function not(pattern: string): string {
  return `(?!${grouped(pattern)}$).*`;
}

/** Adds brackets only around a `|` that has none, which keeps the rendered rules readable. */
function grouped(pattern: string): string {
  let outside = pattern.replace(/\\.|\[(?:\\.|[^\]])*\]/g, '');
  while (/\([^()]*\)/.test(outside)) outside = outside.replace(/\([^()]*\)/g, '');
  return outside.includes('|') ? `(?:${pattern})` : pattern;
}
