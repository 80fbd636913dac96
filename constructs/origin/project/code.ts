import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { ProjectFault } from './manifest';

export const CONFIG_FILE = /^astro\.config\.[cm]?[jt]s$/;
const CODE_FILE =
  /^(?!public\/|\.yarn\/).*(\.(astro|mdx|[cm]?[jt]sx?|svelte|vue|s?css|sh)|(package|tsconfig.*)\.json)$/;
/** Paths in these are relative to the project's folder. */
const COLLECTIONS_FILE = /^src\/(content[./]|live\.)config\./;

/** What a look through a project's own code shows, before anything is built. */
export class CodeSurvey {
  /** A file that has a server island. */
  islandFile: string | undefined;

  /** The variables that are read as `import.meta.env.NAME`. */
  readonly importedVariables = new Set<string>();

  /** All that are written as variables' names usually are. */
  readonly capitalWords = new Set<string>();
  readonly importedPackages = new Set<string>();

  /** Existing files and folders that are named by a relative path. */
  readonly references = new Set<string>();

  /** Files that load the built server, to run it inside one of their own. */
  readonly wrappers: string[] = [];

  constructor(private readonly site: string) {}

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
    const shown = relative(this.site, join(folder, path));
    const markup = path.endsWith('.mdx') ? text.replace(/```[^]*?```|`.*?`/g, '') : text;
    if (/\.(astro|mdx)$/.test(path) && /<[A-Z][^<]*\sserver:defer\b/.test(markup)) this.islandFile ??= shown;
    if (/\.[cm]?[jt]s$/.test(path) && !path.startsWith('src/pages/') && /\bserver\/entry\.mjs['"`]/.test(text)) {
      this.wrappers.push(shown);
    }
    collect(this.importedVariables, text, /(?<=\bimport\.meta\.env\.)\w+/g);
    collect(this.capitalWords, text, /\b[A-Z][A-Z\d_]+\b/g);
    collect(this.importedPackages, markup, /(?<=\b(?:from|import)\s?\(?['"])(?:@[\w.-]+\/)?\w[\w.-]*/g);

    const from = COLLECTIONS_FILE.test(path) ? [folder, dirname(join(folder, path))] : [dirname(join(folder, path))];
    for (const written of markup.match(/(?<=['"` =])\.{1,2}\/[^'"`\s*{$?#]+/g) ?? []) {
      for (const target of from.map((base) => resolve(base, written))) {
        const found = ['', '.ts', '.js', '.mjs', '.tsx', '.jsx', '.json'].find((end) => existsSync(target + end));
        if (found !== undefined) this.references.add(target + found);
        else if (existsSync(target.replace(/\.js$/, '.ts'))) this.references.add(target.replace(/\.js$/, '.ts'));
      }
    }
  }
}

function collect(words: Set<string>, text: string, pattern: RegExp): void {
  // A new string, since a slice would keep the whole file in memory.
  for (const word of text.match(pattern) ?? []) if (!words.has(word)) words.add(Buffer.from(word).toString());
}
