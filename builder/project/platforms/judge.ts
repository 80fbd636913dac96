// What the readers of other platforms' files share. Each lists what is harmless, and reports all else as a "doubt".
import type { Pages } from './pages';

export interface Setting {
  /** The path of the file that is judged, relative to the project's folder. */
  readonly path: string;
  readonly pages: Pages;

  /** The names, without folders, of the project's files that are read as a web server's configuration. */
  readonly serverFiles: ReadonlySet<string>;
}

/**
 * Returns what in a file is not known to be harmless, each with its line or key. It quotes no value, since that may be a
 * password. Lines end in `\n`.
 */
export type Judge = (text: string, setting: Setting) => string[];

/** A file that cannot be parsed. The message names the line or the pattern. */
export class Unreadable extends Error {}

/** Tells whether a name is one of these, which have spaces between them. `*` stands for any text. */
export function oneOf(names: string): (name: string) => boolean {
  const choices = names.trim().replace(/[.$]/g, '\\$&').replaceAll('*', '.*').split(/\s+/);
  const pattern = new RegExp(`^(?:${choices.join('|')})$`, 'i');
  return (name) => pattern.test(name);
}

/** Reports the rule as a doubt if it hides a page. */
export function ifHiding(rule: string, page: string | undefined): string[] {
  return page === undefined ? [] : [`${rule}, which hides ${page}`];
}

/** The lines that are neither empty nor comments, trimmed and with their numbers. */
export function linesOf(text: string): { text: string; line: number }[] {
  return text.split('\n').flatMap((each, at) => (/^\s*(#|$)/.test(each) ? [] : { text: each.trim(), line: at + 1 }));
}
