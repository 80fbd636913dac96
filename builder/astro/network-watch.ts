// Whether a build read from the network, in which case its inputs do not tell what it will give the next time.
import { chmodSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { readText } from '../../common/text-file';

/** Programs that only work on files or install packages. Running any other on the PATH counts as network use. */
const OFFLINE_PROGRAMS = new Set(
  `[ awk base64 basename bash brotli bunx cat chmod cmp corepack cp cut dash date diff dirname du echo env expr false
  find getconf grep gunzip gzip head hostname id ldd ln locale ls lscpu mkdir mktemp mv nice nproc npm npx pnpm pnpx
  printenv printf ps pwd readlink realpath rm rmdir sed seq sh sha256sum sleep sort stat sw_vers sysctl tail tar tee
  test time timeout touch tr true tsx uname uniq unzip wc which xargs yarn yarnpkg zip zsh`.split(/\s+/),
);

/** `ours` is the folder with the build's copy of ../integration. Returns a PATH whose programs log their runs. */
export function watchNetwork(ours: string, path: string): string {
  const folders = path.split(delimiter).filter((folder) => isAbsolute(folder));
  const node = folders.map((folder) => join(folder, 'node')).find(existsSync);
  symlinkSync(node ?? process.execPath, join(ours, 'node'));
  const programs = join(ours, 'programs');
  mkdirSync(programs);
  chmodSync(join(ours, 'program.sh'), 0o755);
  // Keep one spelling of each name, since two links that differ only in case collide on some file systems.
  const names = new Map(['node', ...folders.flatMap(namesIn)].map((name) => [name.toLowerCase(), name]));
  for (const name of names.values())
    if (!OFFLINE_PROGRAMS.has(name)) symlinkSync('../program.sh', join(programs, name));
  return programs + delimiter + path;
}

/** Completes "the build …" if it used the network. Connections between its own processes do not count. */
export function networkUse(ours: string): string | undefined {
  const lines = new Set(readText(join(ours, 'network.log'))?.split('\n'));
  const noted = (verb: string): string[] =>
    [...lines].flatMap((line) => (line.startsWith(`${verb} `) ? line.slice(verb.length + 1) : []));
  if (noted('connect').some((address) => !lines.has(`listen ${address}`))) return 'reads from the network';
  const program = noted('run').find((name) => !OFFLINE_PROGRAMS.has(name));
  return program && `runs ${program}, which may read from the network`;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // A PATH may name folders that are missing, or another user's.
    return [];
  }
}
