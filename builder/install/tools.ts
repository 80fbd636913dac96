// What a build needs besides the project: package managers, Node.js, the adapter. Each is fetched once, with npm.
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../workstation/cache-folder';
import { digestOf } from '../workstation/files';
import type { Manifest } from '../project/manifest';
import { inWorkFolder, touch } from '../workstation/cache';
import { run } from '../workstation/commands';

// Set the log level, or under `npm run -s` the install would inherit `silent` and print no errors.
// Not `--prefer-offline`: npm would trust an old list of a package's versions, and never find a newer one.
export const NPM_FLAGS = ['--no-audit', '--no-fund', '--loglevel=error'];

/** Variables that npm set for the script that started us. The project's manager would take them for its own. */
const OF_OUR_CALLER =
  /^(npm_(package|lifecycle|command|execpath|node_execpath|config_(user_agent|local_prefix|loglevel|omit|production|workspaces?)$)|INIT_CWD$|NODE_ENV$)/;

/** Installs get the whole environment, where a private registry's token may be. */
export function installEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !OF_OUR_CALLER.test(name)));
}

export function cachedTool(name: string, make: (folder: string) => void): string {
  const folder = join(cacheFolder('tools'), name.replace(/[^\w.-]+/g, '-'));
  if (touch(folder)) return folder;
  inWorkFolder(cacheFolder('tools'), (work) => {
    mkdirSync(join(work, 'tool'));
    make(join(work, 'tool'));
    try {
      renameSync(join(work, 'tool'), folder);
    } catch (error) {
      // If the folder exists, another synth has installed it first.
      if (!existsSync(folder)) throw error;
    }
  });
  return folder;
}

/** The `node_modules` that npm makes of a manifest. */
export function npmPackages(title: string, manifest: Manifest, flags: readonly string[] = []): string {
  const folder = cachedTool(`${title}-${digestOf([manifest, flags]).slice(0, 8)}`, (cwd) => {
    writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));
    run(`download ${title}`, ['npm', 'install', ...flags, ...NPM_FLAGS], { cwd, env: installEnvironment() });
  });
  return join(folder, 'node_modules');
}
