/** A `Duration` or a `Size`, which prints itself as nginx reads it. */
type Quantity = ({ readonly milliseconds: number } | { readonly bytes: number }) & { toString(): string };

/** Text in which `$` is a dollar sign, for the directives that would read it as the start of a variable. */
export interface Literal {
  readonly literal: string;
}

/** Each is exactly one argument, whatever it contains. In a string, `$name` means what it means to nginx. */
export type Argument = string | number | Quantity | Literal;

export interface Directive {
  readonly name: string;
  readonly args: readonly Argument[];
  readonly children?: Config;

  /** The Lua between its braces. */
  readonly code?: string;
}

export interface Comment {
  readonly comment: string;
}

/** Lists are flattened, and `false` and `undefined` are left out, so that `condition && directive(…)` works. */
export type Config = readonly (Directive | Comment | Config | false | undefined)[];

export function directive(name: string, ...args: readonly Argument[]): Directive {
  return { name, args };
}

export function block(name: string, args: readonly Argument[], children: Config): Directive {
  return { name, args, children };
}

/** A `…_by_lua_block` with one line of Lua. Put any text in it with `luaString`. */
export function lua(name: string, code: string): Directive {
  return { name, args: [], code };
}

export function luaString(text: string): string {
  const escaped = [...Buffer.from(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    return /[\w./@ -]/.test(character) ? character : `\\${String(byte).padStart(3, '0')}`;
  });
  return `'${escaped.join('')}'`;
}

export function comment(text: string): Comment {
  return { comment: text };
}

export function literal(text: string): Literal {
  return { literal: text };
}

/** One directive for each entry: `{ gzip: 'on', keepalive: 32, listen: [80, 'ssl'] }`. */
export function directives(entries: Readonly<Record<string, Argument | readonly Argument[] | undefined>>): Directive[] {
  return Object.entries(entries).flatMap(([name, args]) =>
    args === undefined ? [] : directive(name, ...[args].flat()),
  );
}

/** Exact keys are tried first, then those that start with `~`, in order. */
export function map(
  source: string,
  variable: string,
  entries: readonly (readonly [key: string, value: Argument])[],
): Directive {
  return block(
    'map',
    [source, variable],
    entries.map(([key, value]) => directive(key, value)),
  );
}

/** `if (…) { … }`. Put only `return`, `rewrite` and `set` in it: nothing else behaves as it reads. */
export function when(condition: readonly Argument[], ...children: Config): Directive {
  return block('if', condition, children);
}

/** Defines the variable that `serialize` writes for a literal's `$`. nginx has no escape for one. */
export function dollarVariable(variable: string): Directive {
  return block('geo', [variable], [directive('default', '$')]);
}

/** A regular expression that matches exactly this text. */
export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** `${name}` for `$name`, so that letters may follow it. */
export function braced(variable: string): string {
  return `\${${variable.slice(1)}}`;
}
