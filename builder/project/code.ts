import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { buildCommands, ProjectFault } from './manifest';
import type { Package } from './workspace';

export const CONFIG_FILE = /^astro\.config\.[cm]?[jt]s$/;
const CODE_FILE =
  /^(?!public\/|\.yarn\/).*(\.(astro|mdx|[cm]?[jt]sx?|svelte|vue|s?css|sh)|(package|tsconfig.*)\.json)$/;
/** Paths in these are relative to the project's folder. */
const COLLECTIONS_FILE = /^src\/(content[./]|live\.)config\./;
const RELATIVE_PATH = /(?<=['"` =])\.{1,2}\/[^'"`\s*{$?#]+/g;
const LOADED_PATH = RegExp(`${RELATIVE_PATH.source}|(?<=\\b(?:base: ?|file\\()['"])\\w[^'"]*`, 'g');
const ISLAND = /<[A-Z][^<]*\sserver:defer\b/;
/** Code that is no part of the site, unless its `build` script or its other code names it. */
const TOOLING =
  /^(scripts?|tools|bin|tests?|e2e|cypress|\.[^/]+)\/|\.(test|spec)\.\w+$|\.sh$|^(playwright|vitest|jest|cypress|eslint|drizzle|prisma)\.config\./;
const COMMENT_LINE = /^[ \t]*(\/\/|\/?\*|<!--).*/gm;

/** Each match has the names of variables, among other words. */
const VARIABLE_READ = RegExp(
  [
    /(?<=\b[eE]nv\??\.)\w+/,
    // As in `getSecret('NAME')` and `env['NAME']`.
    /(?<=[([]['"`])[A-Z][A-Z\d_]+(?=['"`])/,
    /\b\w+(?=\s*:\s*envField\b)/,
    /\{[^{}]*\}(?=\s*(=\s*([\w.]*\benv\b|loadEnv\b)|from\s*['"]astro:env))/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

/** A use of all variables, as in `schema.parse(process.env)`. Each upper-case word in such a file counts as read. */
const ALL_VARIABLES = /(?<!\.\.\.)\b(process|import\.meta)\.env\b(?!\s*\??[.[])|\bloadEnv\(/;
const DESTRUCTURED = /\}\s*=\s*[\w.]+\(?/g;

/** In a shell script, and in a value of a .env file. */
export const EXPANDED_VARIABLE = /(?<=\$\{?)[A-Za-z_]\w*/g;

/** What a file reads, and the files that it names. */
interface Reader {
  readonly shown: string;
  readonly variables: readonly string[];
  readonly named: readonly string[];
}

/** Comments, and samples of code. */
export const QUOTED = /<!--[^]*?-->|\/\*[^]*?\*\/|^\s*\/\/.*|`[^`]*`|(["'])<.*?\1/gm;

/** What a look through a project's own code shows, before anything is built. */
export class CodeSurvey {
  /** A file that plainly has a server island. The build finds the rest. */
  islandFile: string | undefined;

  /** The variables that are read as `import.meta.env.NAME`. */
  readonly importedVariables = new Set<string>();

  /** Maps each variable that the code reads to a file that reads it, preferring any file to Astro's config. */
  readonly readVariables = new Map<string, string>();

  /** npm and Yarn let code import a member of its workspace without declaring it. */
  readonly importedPackages = new Set<string>();

  /** Existing files and folders that are named by a relative path. */
  readonly references = new Set<string>();

  /** Files that load the built server, to run it inside one of their own. */
  readonly wrappers: string[] = [];

  /** Tooling that the site's code has not been seen to use, by its absolute path. */
  private readonly idle = new Map<string, Reader>();
  private readonly used = new Set<string>();

  constructor(private readonly site: Package) {
    const variables = buildCommands(site.manifest).match(EXPANDED_VARIABLE) ?? [];
    this.count({ shown: 'package.json', variables, named: [] });
  }

  read(folder: string, files: readonly string[]): void {
    for (const file of files) {
      const path = relative(folder, file);
      if (CODE_FILE.test(path)) this.note(folder, path, readFileSync(file, 'utf8'));
    }
  }

  private note(folder: string, path: string, text: string): void {
    if (CONFIG_FILE.test(basename(path)) && text.includes('\0')) {
      throw new ProjectFault('has an Astro config that is not UTF-8', 'Save it as UTF-8.');
    }
    const shown = relative(this.site.folder, join(folder, path));
    const markup = path.endsWith('.mdx') ? text.replace(/```[^]*?```|`.*?`/g, '') : text;
    if (path.endsWith('.astro') && ISLAND.test(text.replace(QUOTED, ''))) this.islandFile ??= shown;
    if (/\.[cm]?[jt]s$/.test(path) && !path.startsWith('src/pages/') && /\bserver\/entry\.mjs['"`]/.test(text)) {
      this.wrappers.push(shown);
    }
    collect(this.importedVariables, text, /(?<=\bimport\.meta\.env\.)\w+/g);
    collect(this.importedPackages, markup, /(?<=\b(?:from|import|require)\s?\(?['"])(?:@[\w.-]+\/)?\w[\w.-]*/g);

    const from = COLLECTIONS_FILE.test(path) ? [folder, dirname(join(folder, path))] : [dirname(join(folder, path))];
    const written = markup.match(COLLECTIONS_FILE.test(path) ? LOADED_PATH : RELATIVE_PATH) ?? [];
    const named = written.flatMap((each) => from.flatMap((base) => existing(resolve(base, each))));
    for (const found of named) this.references.add(found);

    // Paths in a JSON file do not count as used, since package.json also names scripts that no build runs.
    const reader = { shown, variables: variablesIn(path, markup), named: path.endsWith('.json') ? [] : named };
    const isRun = buildCommands(this.site.manifest).includes(path) || this.used.has(join(folder, path));
    if (isRun || !TOOLING.test(path)) this.count(reader);
    else this.idle.set(join(folder, path), reader);
  }

  private count({ shown, variables, named }: Reader): void {
    for (const name of variables)
      if (!this.readVariables.has(name) || !CONFIG_FILE.test(shown)) this.readVariables.set(name, shown);
    for (const path of named) {
      if (this.used.has(path)) continue;
      this.used.add(path);
      const reader = this.idle.get(path);
      if (reader) this.count(reader);
    }
  }
}

function variablesIn(path: string, text: string): string[] {
  if (path.endsWith('.sh')) return text.match(EXPANDED_VARIABLE) ?? [];
  const code = text.replace(COMMENT_LINE, '');
  const any = ALL_VARIABLES.test(code.replace(DESTRUCTURED, '')) ? code.match(/\b[A-Z][A-Z\d_]+\b/g) : [];
  return [code.match(VARIABLE_READ), any].join().match(/\w+/g) ?? [];
}

function existing(target: string): string[] {
  const spellings = ['', '.ts', '.js', '.mjs', '.tsx', '.jsx', '.json'].map((end) => target + end);
  return [...spellings, target.replace(/\.js$/, '.ts')].filter((path) => existsSync(path)).slice(0, 1);
}

function collect(words: Set<string>, text: string, pattern: RegExp): void {
  // A new string, since a slice would keep the whole file in memory.
  for (const word of text.match(pattern) ?? []) if (!words.has(word)) words.add(Buffer.from(word).toString());
}
