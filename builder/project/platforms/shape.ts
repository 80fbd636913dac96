// Reads JSON and TOML, and compares them with a description of what is harmless.
import { createRequire } from 'node:module';
import { parse as parseJsonc, type ParseError } from 'jsonc-parser';
import type * as Toml from 'smol-toml' with { 'resolution-mode': 'import' };
import { Unreadable } from './judge';

// It has a CommonJS build, but declares types only for its ES module.
const { parse: parseToml, TomlError } = createRequire(__filename)('smol-toml') as typeof Toml;

export type Table = Readonly<Record<string, unknown>>;

/** Returns the doubts about a value, each by its key. */
export type Shape = (value: unknown, key: string) => string[];

export const ANYTHING: Shape = () => [];

export function readJson(text: string): unknown {
  const errors: ParseError[] = [];
  const value: unknown = parseJsonc(text, errors, { allowTrailingComma: true });
  if (errors[0]) throw new Unreadable(`line ${text.slice(0, errors[0].offset).split('\n').length} is not valid JSON`);
  return value;
}

export function readToml(text: string): unknown {
  try {
    return parseToml(text);
  } catch (error) {
    throw error instanceof TomlError ? new Unreadable(`line ${error.line} is not valid TOML`) : error;
  }
}

export function where(isHarmless: (value: unknown) => boolean): Shape {
  return (value, key) => (isHarmless(value) ? [] : [key]);
}

export function listOf(shape: Shape): Shape {
  return (value, key) => (Array.isArray(value) ? value.flatMap((each, at) => shape(each, `${key}[${at}]`)) : [key]);
}

/** A table whose keys decide the shapes of their values. A key without one is doubted. */
export function tableOf(shapeOf: (name: string) => Shape | undefined): Shape {
  return (value, key) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return [key || 'its top level'];
    return Object.entries(value).flatMap(([name, each]) => {
      const inner = key ? `${key}.${name}` : name;
      return shapeOf(name)?.(each, inner) ?? inner;
    });
  };
}

/** `free` has the keys that are harmless with any value, with spaces between them. */
export function table(free: string, shapes: Readonly<Record<string, Shape>> = {}): Shape {
  const known = new Map([...free.split(/\s+/).map((name) => [name, ANYTHING] as const), ...Object.entries(shapes)]);
  return tableOf((name) => known.get(name));
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
