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
/** Code that is no part of the site, unless its `build` script names it. */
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

/** Comments, and samples of code. */
export const QUOTED = /<!--[^]*?-->|\/\*[^]*?\*\/|^\s*\/\/.*|`[^`]*`|(["'])<.*?\1/gm;

/** What a look through a project's own code shows, before anything is built. */
export class CodeSurvey {
  /** A file that plainly has a server island. The build finds the rest. */
  islandFile: string | undefined;

  /** The variables that are read as `import.meta.env.NAME`. */
  readonly importedVariables = new Set<string>();

  /** The variables that are read in any way, each with a file that does. */
  readonly readVariables = new Map<string, string>();

  /** npm and Yarn let code import a member of its workspace without declaring it. */
  readonly importedPackages = new Set<string>();

  /** Existing files and folders that are named by a relative path. */
  readonly references = new Set<string>();

  /** Files that load the built server, to run it inside one of their own. */
  readonly wrappers: string[] = [];

  constructor(private readonly site: Package) {}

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
    if (!TOOLING.test(path) || buildCommands(this.site.manifest).includes(path)) {
      const reads = markup.replace(COMMENT_LINE, '').match(VARIABLE_READ) ?? [];
      for (const name of reads.join().match(/\w+/g) ?? []) this.readVariables.set(name, shown);
    }
    collect(this.importedPackages, markup, /(?<=\b(?:from|import|require)\s?\(?['"])(?:@[\w.-]+\/)?\w[\w.-]*/g);

    const from = COLLECTIONS_FILE.test(path) ? [folder, dirname(join(folder, path))] : [dirname(join(folder, path))];
    for (const written of markup.match(COLLECTIONS_FILE.test(path) ? LOADED_PATH : RELATIVE_PATH) ?? [])
      for (const found of from.flatMap((base) => existing(resolve(base, written)))) this.references.add(found);
  }
}

function existing(target: string): string[] {
  const spellings = ['', '.ts', '.js', '.mjs', '.tsx', '.jsx', '.json'].map((end) => target + end);
  return [...spellings, target.replace(/\.js$/, '.ts')].filter((path) => existsSync(path)).slice(0, 1);
}

function collect(words: Set<string>, text: string, pattern: RegExp): void {
  // A new string, since a slice would keep the whole file in memory.
  for (const word of text.match(pattern) ?? []) if (!words.has(word)) words.add(Buffer.from(word).toString());
}
