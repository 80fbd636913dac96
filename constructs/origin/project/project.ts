import { copyFileSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readText } from '../../core/text-file';
import { type Packages, ProjectFault, readPackages } from './packages';
import { copySources, digestSources, listSources } from './sources';

export const ADD_ADAPTER =
  "Run `npx astro add node` there, which adds @astrojs/node to dependencies and `adapter: node({ mode: 'standalone' })` to Astro's config.";
export const SET_ISLAND_KEY =
  "Set islandKey to a Secret with any long random text, such as that of `openssl rand -base64 32`, so that cached pages' islands work with every release.";

const CONFIG_FILE = /^astro\.config\.[cm]?[jt]s$/;
const CODE_FILE = /^(?!public\/).*\.(astro|mdx|[cm]?[jt]sx?|svelte|vue)$/;
const ENV_FILES = ['.env', '.env.local', '.env.production', '.env.production.local'];
/** Lines of .npmrc that say how this machine reaches a registry, and not what is installed. */
const NPM_ACCESS = /^(\/\/|_|[#;]|(@[^:]+:)?registry\b|$)/;

/** An Astro project's folder, as it was when it was read. Nothing is ever written there. */
export class Project {
  readonly packages: Packages;
  readonly digest: string;

  /** A file that has a server island. */
  readonly islandFile: string | undefined;

  /** The variables that the code reads as `import.meta.env.NAME`. */
  readonly importedVariables: ReadonlySet<string>;

  private readonly sources: readonly string[];

  /** Throws if the folder cannot be deployed. */
  constructor(
    readonly folder: string,
    exclude: readonly string[] = [],
  ) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new ProjectFault(
        'is not a folder',
        'Give a path that is absolute, or relative to the folder of cdktf.json.',
      );
    }
    this.packages = readPackages(folder);
    this.sources = [...new Set([...listSources(folder, exclude), 'package.json', this.packages.lockFile])].sort();
    this.digest = digestSources(folder, this.sources);

    const paths = this.sources.filter((path) => CODE_FILE.test(path));
    const code = paths.map((path) => ({ path, text: readFileSync(join(folder, path), 'utf8') }));
    this.requireAdapter(code.find(({ path }) => CONFIG_FILE.test(path))?.text);
    this.islandFile = code.find(
      ({ path, text }) => path.endsWith('.astro') && /<[A-Z][^<]*\sserver:defer\b/.test(text),
    )?.path;
    this.importedVariables = new Set(code.flatMap(({ text }) => text.match(/(?<=\bimport\.meta\.env\.)\w+/g) ?? []));
  }

  /** Those that `astro build` would read in this folder. */
  get envFiles(): string[] {
    return ENV_FILES.filter((name) => existsSync(join(this.folder, name)));
  }

  get npmSettings(): string[] {
    const lines = (readText(join(this.folder, '.npmrc')) ?? '').split(/[\r\n]/);
    return lines.map((line) => line.trim()).filter((line) => !NPM_ACCESS.test(line));
  }

  copyTo(target: string): void {
    copySources(this.folder, this.sources, target);
    if (digestSources(target, this.sources) !== this.digest) {
      throw new Error(`${this.folder} changed while it was being read. Run the command again.`);
    }
    if (existsSync(join(this.folder, '.npmrc'))) copyFileSync(join(this.folder, '.npmrc'), join(target, '.npmrc'));
  }

  /** A config may take its adapter from elsewhere, so the build's output is checked as well. */
  private requireAdapter(config: string | undefined): void {
    if (config?.includes('\0')) throw new ProjectFault('has an Astro config that is not UTF-8', 'Save it as UTF-8.');
    const adapter = this.packages.locked['node_modules/@astrojs/node'];
    if (!adapter || config === undefined || !/\badapter\b|\.\.\.|\bfrom\s*['"]\./.test(config)) {
      throw new ProjectFault("does not use Astro's Node adapter", ADD_ADAPTER);
    }
    if (adapter.dev) {
      const remedy = 'Run `npm install --save-prod astro @astrojs/node` there.';
      throw new ProjectFault('has @astrojs/node among its devDependencies, and hosts get none of those', remedy);
    }
  }
}
