import { readdirSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import type { Project } from './project';

/** Those that `astro build`, dotenv and Wrangler read. */
const ENV_FILE = /^(\.env(\.production)?(\.local)?|\.dev\.vars)$/;

/** What the user should know of a project before it is built. `given` names the variables that the props have. */
export function projectWarnings(project: Project, given: readonly string[]): string[] {
  return [lockWarning(project), envWarning(project, given)].filter((warning) => warning !== undefined);
}

function lockWarning({ manager }: Project): string | undefined {
  if (manager.lockFile) return undefined;
  return (
    `The project has no lock file, so ${manager.name} picks the version of every package, Astro's too. ` +
    'Another machine may build the same release from other versions, and a new version makes no new release. ' +
    `To pin them, run \`${manager.name} install\` and commit the lock file.`
  );
}

/** Only the names in the files are looked at. */
export function envWarning(project: Project, given: readonly string[]): string | undefined {
  const folders = new Set([project.workspace.root, ...project.packages].map(({ folder }) => folder));
  const files = [...folders]
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (ENV_FILE.test(name) ? join(folder, name) : [])))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  if (files.length === 0) return undefined;

  const { capitalWords, importedVariables } = project.code;
  const names = files.flatMap((path) => readText(path)?.match(/(?<=^[ \t]*(?:export +)?)\w+(?=[ \t]*=)/gm) ?? []);
  const used = [...new Set(names)].filter((name) => capitalWords.has(name) || importedVariables.has(name));
  const missing = used.filter((name) => !given.includes(name));
  if (used.length > 0 && missing.length === 0) return undefined;
  return (
    `Neither the build nor the server gets the project's ${files.map((path) => relative(project.folder, path)).join(', ')}. ` +
    (missing.length > 0 ? `The code uses ${missing.join(', ')} from there. ` : '') +
    'Give what the build needs as buildEnvironment or buildSecrets, and what the server needs as environment or secrets.'
  );
}
