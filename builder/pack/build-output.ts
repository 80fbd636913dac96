import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chunksOf, digestFile, digestOf, filesUnder } from '../workstation/files';

/** Replaces the build folder's path in the server's code. The adapter finds its files relative to itself. */
const PORTABLE_ROOT = '/project';
/** Relative to the release, where `.astro` is a link to a writable folder. */
const SESSIONS = '.astro/sessions';
const HTML_ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

export interface Locality {
  readonly islandKey: string;

  /** The copy that was built. */
  readonly tree: string;
  readonly cacheDir: string;
}

/** Cuts the island key, which the launcher supplies, and the paths of this machine out of a server's code. */
export function makePortable(server: string, { islandKey, tree, cacheDir }: Locality): void {
  const replacements = [
    [`\\"${islandKey}\\"`, 'undefined'], // in a source map
    ...['"', "'", '`'].map((quote) => [quote + islandKey + quote, 'process.env.ASTRO_KEY'] as const),
    [join(cacheDir, 'sessions'), SESSIONS],
    ...[tree, cacheDir].flatMap(
      (folder) =>
        [
          [pathToFileURL(folder).href, `file://${PORTABLE_ROOT}`],
          [folder, PORTABLE_ROOT],
        ] as const,
    ),
    // The cache folder's name shows in relative paths, and it depends on where the user's project is.
    [basename(cacheDir), 'cache'],
  ] as const;
  for (const file of filesUnder(server).filter((path) => /\.([cm]?js|map)$/.test(path))) {
    const code = readFileSync(join(server, file), 'utf8');
    const portable = replacements.reduce((text, [from, to]) => text.replaceAll(from, to), code);
    if (portable !== code) writeFileSync(join(server, file), portable);
  }
}

/** A digest of a release's files, without the hashes in server chunks' names, which depend on this machine's paths. */
export function digestOutput(release: string, files: readonly string[]): string {
  const plain = (text: string): string => text.replace(/[._][\w-]{8}\.mjs\b/g, '.mjs');
  const lines = files.map((file) =>
    /^(dist\/server\/.*\.mjs|launcher\.json)$/.test(file)
      ? `${plain(file)} ${digestOf(plain(readFileSync(join(release, file), 'utf8')))}`
      : `${file} ${digestFile(join(release, file))}`,
  );
  return digestOf(lines.sort());
}

/** The first of these variables whose value is in one of the files. */
export function findValue(
  folder: string,
  files: readonly string[],
  variables: Readonly<Record<string, string>>,
): { name: string; file: string } | undefined {
  const wanted = Object.entries(variables).flatMap(([name, value]) =>
    spellings(value).map((text) => ({ name, bytes: Buffer.from(text) })),
  );
  const overlap = Math.max(0, ...wanted.map(({ bytes }) => bytes.length));
  for (const file of wanted.length > 0 ? files : []) {
    let tail = Buffer.alloc(0);
    for (const chunk of chunksOf(join(folder, file))) {
      const seam = Buffer.concat([tail, chunk.subarray(0, overlap)]);
      const found = wanted.find(({ bytes }) => chunk.includes(bytes) || seam.includes(bytes));
      if (found) return { name: found.name, file };
      tail = Buffer.from(chunk.subarray(-overlap));
    }
  }
  return undefined;
}

/** As a value would stand in text, in code, in a URL and in HTML. */
function spellings(value: string): string[] {
  const html = value.replace(/[&<>"']/g, (character) => HTML_ENTITIES[character] ?? '');
  return [...new Set([value, JSON.stringify(value).slice(1, -1), encodeURIComponent(value), html])];
}
