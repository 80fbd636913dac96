import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ADD_ADAPTER } from '../project/project';
import { buildUrls } from './build-urls';

/** Stands for the folder that the build ran in. The adapter finds its files relative to itself. */
const PORTABLE_ROOT = '/project';
/** Relative to the release, where `.astro` is a link to a writable folder. */
const SESSIONS = '.astro/sessions';
/** A larger file is a download that was copied, not text that was rendered. */
const MAX_SEARCHED_BYTES = 256 * 1024 ** 2;
const HTML_ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** The `dist` folder of a finished build. */
export class BuildOutput {
  /** What belongs in the artifact. */
  readonly entries = ['dist', 'package.json', 'assets-folder', 'urls'];
  readonly hasIslands: boolean;

  constructor(
    private readonly root: string,
    private readonly projectName: string,
  ) {
    if (!['dist/server/entry.mjs', 'dist/client'].every((path) => existsSync(join(root, path)))) {
      const remedy = `Leave outDir, build.client, build.server and build.serverEntry at their defaults. If it has no adapter: ${ADD_ADAPTER}`;
      throw new Error(`The build of ${projectName} wrote no dist/server/entry.mjs and dist/client. ${remedy}`);
    }
    const entry = readFileSync(join(root, 'dist/server/entry.mjs'), 'utf8');
    if (/"mode":\s*"middleware"/.test(entry)) {
      throw new Error(`${projectName} uses the Node adapter as middleware. Write node({ mode: 'standalone' }).`);
    }
    writeFileSync(join(root, 'assets-folder'), /"assets":\s*"([^"]+)"/.exec(entry)?.[1] ?? '_astro');
    writeFileSync(
      join(root, 'urls'),
      buildUrls(join(root, 'dist'))
        .map((url) => `${url}\n`)
        .join(''),
    );
    this.hasIslands = this.serverCode().some((path) =>
      /"serverIslandNameMap":\s*\[\s*\[/.test(readFileSync(path, 'utf8')),
    );
  }

  /** Cuts out the island key, which the launcher supplies, and the paths of this machine. */
  makePortable(islandKey: string): void {
    for (const path of this.serverCode()) {
      const code = readFileSync(path, 'utf8')
        .replaceAll(JSON.stringify(islandKey), 'process.env.ASTRO_KEY')
        .replaceAll(`\\"${islandKey}\\"`, 'undefined') // in a source map
        .replaceAll(pathToFileURL(this.root).href, `file://${PORTABLE_ROOT}`)
        .replaceAll(this.root, PORTABLE_ROOT)
        .replace(new RegExp(`(?<="base":\\s*")${PORTABLE_ROOT}/[^"]*\\bsessions(?=")`, 'g'), SESSIONS);
      writeFileSync(path, code);
    }
  }

  /** Throws if the value of one of these variables is in the output. */
  refuse(variables: Readonly<Record<string, string>>, reason: string, remedy: string): void {
    if (Object.keys(variables).length === 0) return;
    for (const path of filesUnder(join(this.root, 'dist'))) {
      if (statSync(path).size > MAX_SEARCHED_BYTES) continue;
      const content = readFileSync(path);
      const [name] =
        Object.entries(variables).find(([, value]) => spellings(value).some((text) => content.includes(text))) ?? [];
      if (name !== undefined) {
        throw new Error(
          `The build of ${this.projectName} wrote ${name} into ${relative(this.root, path)}, but it ${reason}. ${remedy}`,
        );
      }
    }
  }

  private serverCode(): string[] {
    return filesUnder(join(this.root, 'dist/server')).filter((path) => /\.(m?js|map)$/.test(path));
  }
}

/** As a value would stand in text, in code, in a URL and in HTML. */
function spellings(value: string): string[] {
  const html = value.replace(/[&<>"']/g, (character) => HTML_ENTITIES[character] ?? '');
  return [...new Set([value, JSON.stringify(value).slice(1, -1), encodeURIComponent(value), html])];
}

function filesUnder(folder: string): string[] {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((path) => join(folder, path));
  return paths.filter((path) => statSync(path).isFile());
}
