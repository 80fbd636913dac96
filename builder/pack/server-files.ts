// The project's files that a server opens as it runs, such as a font for social images. It expects them in its working
// folder, as under `npm start`.
import { readFileSync, statSync } from 'node:fs';
import { join, posix, relative } from 'node:path';
import { isWithin } from '../workstation/files';
import { listSources, mayBeSource } from '../project/sources';

const OPENS_FILES = /['"](node:)?fs(\/promises|-extra)?['"]|\bprocess\.cwd\(\)/;
const LITERAL = /(['"`])([^'"`\n]*)\1/g;

/** One literal, or several in a row as `path.join` takes them. What an import names is bundled already. */
const LITERALS = /(\b(?:from|import)\s*\(?)?((['"`])[^'"`\n]*\3(?:\s*,\s*(['"`])[^'"`\n]*\4)*)/g;

/** Files that a package opens, whatever the project's code says. */
const OPENED_BY_PACKAGE: Readonly<Record<string, string>> = { varlock: '.env.schema' };

/** A release has its own `dist` and `package.json`, and its `public` is a link to the former. */
const SUPPLIED = /^(dist|public|package\.json)(\/|$)/;

/** `modules` are the absolute paths of the server's code. Returns paths from `folder`. */
export function filesOpenedBy(folder: string, modules: readonly string[], packages: readonly string[]): string[] {
  const own = modules.filter((path) => isWithin(folder, path) && !path.includes('/node_modules/') && isFile(path));
  const code = [...new Set(own)].map((path) => readFileSync(path, 'utf8')).filter((text) => OPENS_FILES.test(text));
  const named = [
    ...code.flatMap((text) => pathsIn(text, (path) => statOf(join(folder, path)) !== undefined)),
    ...packages.flatMap((name) => OPENED_BY_PACKAGE[name] ?? []).filter((path) => isFile(join(folder, path))),
  ];
  const files = [...new Set(named)]
    .filter((path) => !SUPPLIED.test(path) && mayBeSource(path))
    .flatMap((path) => (isFile(join(folder, path)) ? join(folder, path) : listSources(join(folder, path), {})));
  return [...new Set(files.map((file) => relative(folder, file)))].sort();
}

/** The paths below the working folder that code spells out. Of one with a variable in it, that is the folder before. */
export function pathsIn(code: string, exists: (path: string) => boolean): string[] {
  return [...code.matchAll(LITERALS)].flatMap(([, isImport, literals = '']) => {
    const words = [...literals.matchAll(LITERAL)].map(([, , text = '']) => fixedPartOf(text));
    return isImport ? [] : pathsMadeOf(words, exists);
  });
}

/** The longest path that the first words make. Nothing is joined to a file's name, so the words after one are a list. */
function pathsMadeOf(words: readonly string[], exists: (path: string) => boolean): string[] {
  const joined = words.map((_, last) => posix.join('.', ...words.slice(0, last + 1)).replace(/\/$/, ''));
  const last = joined.findLastIndex((path) => !/^\.\.?(\/|$)/.test(path) && exists(path));
  const path = joined[last];
  if (path === undefined) return [];
  return [path, ...(posix.extname(path) ? pathsMadeOf(words.slice(last + 1), exists) : [])];
}

function fixedPartOf(literal: string): string {
  return literal.replace(/^\$\{[^}]*\}\//, '').replace(/[^/]*\$\{.*/, '');
}

function isFile(path: string): boolean {
  return statOf(path)?.isFile() ?? false;
}

/** A literal may be too long for a path, or lead through a file. */
function statOf(path: string): ReturnType<typeof statSync> {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
