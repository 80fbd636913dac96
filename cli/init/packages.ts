import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { outputOf } from '../stack/process';

type Versions = Readonly<Record<string, string | undefined>>;

export interface Manifest {
  readonly dependencies?: Versions;
  readonly devDependencies?: Versions;
  readonly overrides?: object;
}

const LIBRARY = 'cdktf-astro-cluster';
const DEPENDENCIES = ['cdktf', 'constructs'];
const TOOLS = ['@types/node', 'cdktf-cli', 'tsx', 'typescript'];
const OWN_MANIFEST = require.resolve(`${LIBRARY}/package.json`);

/** The folder's package.json, with what it lacks added. Packs the library into `vendor` unless it is listed. */
export async function manifestFor(folder: string): Promise<Manifest> {
  const existing = readManifest(join(folder, 'package.json'));
  const listed = { ...existing.dependencies, ...existing.devDependencies };
  const own = JSON.parse(readFileSync(OWN_MANIFEST, 'utf8')) as Manifest;
  const lacking = (names: readonly string[]): Versions =>
    Object.fromEntries(names.filter((name) => !listed[name]).map((name) => [name, own.devDependencies?.[name]]));
  const library = listed[LIBRARY]
    ? {}
    : { [LIBRARY]: `file:${relative(folder, await packLibrary(join(folder, 'vendor')))}` };
  return {
    ...{ private: true, ...existing },
    dependencies: { ...existing.dependencies, ...library, ...lacking(DEPENDENCIES) },
    devDependencies: { ...existing.devDependencies, ...lacking(TOOLS) },
    // Replaces cdktf-cli's node-pty, which has no binary for Node.js 24, and which npm 12 would not compile.
    overrides: { ...own.overrides, ...existing.overrides },
  };
}

function readManifest(path: string): Manifest {
  const text = readText(path) ?? '{}';
  // Rewriting the file would lose the characters that could not be decoded.
  if (text.includes('\uFFFD')) throw new Error(`nothing was written: ${path} is not UTF-8. Save it as UTF-8.`);
  try {
    return JSON.parse(text) as Manifest;
  } catch (error) {
    throw new Error(`nothing was written: ${path} is not JSON. ${(error as Error).message}`);
  }
}

/** The library is on no registry. A copy in the project serves colleagues and CI too. Returns its path. */
export async function packLibrary(vendor: string): Promise<string> {
  mkdirSync(vendor, { recursive: true });
  const output = await outputOf('npm', ['pack', '--no-json', '--loglevel=error', '--pack-destination', vendor], {
    cwd: dirname(OWN_MANIFEST),
  });
  return join(vendor, output.trim().split('\n').at(-1) ?? '');
}
