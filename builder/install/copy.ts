import { constants, copyFileSync, mkdirSync, readdirSync } from 'node:fs';
import { rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { digestFile, isWithin, readNote } from '../workstation/files';
import { git } from '../project/git';
import { LOCK_FILES } from '../project/package-manager';
import type { Project } from '../project/project';
import { withProgress } from '../workstation/commands';

/** What an install creates. It stays in the copy for the next build. */
const INSTALLED = new Set(['node_modules', '.yarn', ...Object.keys(LOCK_FILES)]);
const INSTALL_HOOK = /^(pre|post)?(install|prepare)$|^prepublish$/;
/** An `only-allow` script. It downloads a package just to enforce a package manager, which we have chosen already. */
const MANAGER_GUARD = /^[\w -]*only-allow(@\S+)? \w+$/;

/** The folder on the user's disk that the top of the copy stands for: one that has all the sources. */
export function topOf(project: Project): string {
  const paths = [...project.sources.keys()].filter((path) => path.startsWith('../'));
  const outside = [...paths.map((path) => join(project.folder, path)), project.repository ?? project.folder];
  let top = project.workspace.root.folder;
  for (const path of outside) while (!isWithin(top, path)) top = dirname(top);
  return top;
}

/** Makes `tree` hold the project's sources and what was installed for them, and nothing else. It copies what differs. */
export function updateCopy(project: Project, top: string, tree: string): void {
  const copyOf = (path: string): string => join(tree, relative(top, path));
  const wanted = new Map([...project.sources.keys()].map((path) => [copyOf(join(project.folder, path)), path]));
  mkdirSync(tree, { recursive: true });
  clear(tree, wanted);

  const note = `${tree}.json`;
  const before = readNote<Record<string, string>>(note) ?? {};
  const after: Record<string, string> = {};
  for (const [copy, path] of withProgress('Copying files', [...wanted])) {
    const digest = project.sources.get(path);
    if (before[path] !== `${digest} ${stateOf(copy)}`) {
      const source = join(project.folder, path);
      place(copy, () => copyFileSync(source, copy, constants.COPYFILE_FICLONE));
      if (digestFile(copy) !== digest)
        throw new Error(`${source} changed while it was being read. Run the command again.`);
      const { atime, mtime } = statSync(source);
      utimesSync(copy, atime, mtime);
    }
    after[path] = `${digest} ${stateOf(copy)}`;
  }
  writeFileSync(note, JSON.stringify(after));

  // Code that opens its database as it loads also runs during the build.
  for (const path of project.dataPaths)
    mkdirSync(copyOf(join(project.folder, path.replace(/[^/]*$/, ''))), { recursive: true });
  for (const path of project.npmrcFiles) copyFileSync(path, copyOf(path));
  // A frozen install needs every member's manifest. Drop the hooks of members whose files are not copied.
  for (const { folder, manifest } of project.workspace.members) {
    const isBuilt = project.packages.some((built) => built.folder === folder);
    if (isBuilt && !MANAGER_GUARD.test(manifest.scripts?.preinstall ?? '')) continue;
    const scripts = Object.entries(manifest.scripts ?? {}).filter(([name, text]) =>
      isBuilt ? name !== 'preinstall' : !INSTALL_HOOK.test(name) || text === 'patch-package',
    );
    const copy = copyOf(join(folder, 'package.json'));
    place(copy, () =>
      writeFileSync(copy, `${JSON.stringify({ ...manifest, scripts: Object.fromEntries(scripts) }, undefined, 2)}\n`),
    );
  }
  lendHistory(project.repository, copyOf(project.repository ?? top));
}

/** Returns whether anything is left in the folder. */
function clear(folder: string, wanted: ReadonlyMap<string, string>): boolean {
  const left = readdirSync(folder, { withFileTypes: true }).filter((entry) => {
    const path = join(folder, entry.name);
    const isKept = INSTALLED.has(entry.name) || (entry.isDirectory() ? clear(path, wanted) : wanted.has(path));
    if (!isKept) rmSync(path, { recursive: true });
    return isKept;
  });
  return left.length > 0;
}

function place(path: string, write: () => void): void {
  mkdirSync(dirname(path), { recursive: true });
  // Delete first, since the old file may be read-only.
  rmSync(path, { force: true });
  write();
}

function stateOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return `${stats?.size} ${stats?.ctimeMs}`;
}

/** Gives the copy a git history, for sites that date pages by it. The clone never writes to the user's repository. */
function lendHistory(repository: string | undefined, folder: string): void {
  const gitFolder = join(folder, '.git');
  if (
    repository &&
    git(repository, 'clone', '--bare', '--shared', '--template=', repository, gitFolder) !== undefined
  ) {
    git(folder, '--git-dir', gitFolder, 'config', 'core.bare', 'false');
    git(folder, '--git-dir', gitFolder, 'read-tree', 'HEAD');
  } else {
    git(folder, 'init', '--template=');
  }
  // Install scripts put their hooks here. And Tailwind obeys each .gitignore above, up to a folder that has `.git`.
  mkdirSync(join(gitFolder, 'hooks'), { recursive: true });
}
