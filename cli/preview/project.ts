import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import {
  cacheFolder,
  digestOf,
  localArchitecture,
  type Platform,
  Project,
  ProjectFault,
  showProgressOnStandardError,
  touch,
} from '../../builder';
import {
  type Artifact,
  checkDataPaths,
  localPath,
  originBuild,
  plainDataPaths,
  Problems,
  Secret,
} from '../../constructs/internal';
import type { LocalOriginOptions } from './local-origin';

const FLAGS = {
  acceptDropped: '--accept-dropped FILE',
  buildEnvironment: '--env NAME=VALUE',
  dataPaths: '--data-path PATH',
  includeIgnored: '--include-ignored PATTERN',
  nodeVersion: '--node-version VERSION',
  'Set platform': '--platform NAME',
};

export interface ProjectOptions {
  readonly env?: Readonly<Record<string, string>>;
  readonly dataPath?: readonly string[];
  readonly includeIgnored?: readonly string[];
  readonly exclude?: readonly string[];
  readonly acceptDropped?: readonly string[];
  readonly platform?: Platform;
  readonly healthPath?: string;
  readonly nodeVersion?: string;
}

/** Builds a project as synth does. Returns the build, and how to run it. */
export function buildForPreview(folder: string, options: ProjectOptions): [Required<Artifact>, LocalOriginOptions] {
  const { env: environment = {}, includeIgnored, exclude, acceptDropped, healthPath, nodeVersion } = options;
  const architecture = localArchitecture();
  if (!architecture)
    throw new Error('--project needs Linux with glibc, as hosts have. Start Astro yourself, and use --origin.');
  const problems = new Problems();
  checkDataPaths(problems, options.dataPath, '--data-path');
  if (problems.messages.length > 0) throw new Error(problems.messages.join('\n'));
  showProgressOnStandardError();
  const keyFile = islandKeyFile();
  try {
    const project = new Project(localPath(folder), {
      exclude,
      includeIgnored,
      dataPaths: plainDataPaths(options.dataPath),
    });
    const islandKey = Secret.fromFile(keyFile);
    const build = originBuild(project, {
      architecture,
      environment,
      buildEnvironment: environment,
      islandKey,
      acceptDropped,
      platform: options.platform,
      nodeVersion,
    });
    build.pack();
    const secrets = { ASTRO_KEY: readFileSync(keyFile, 'utf8') };
    const { dataPaths } = project;
    const dataFolder = dataPaths.length > 0 ? dataFolderOf(project) : undefined;
    return [build, { environment, secrets, healthPath, dataPaths, dataFolder }];
  } catch (error) {
    if (error instanceof ProjectFault)
      throw new Error(`--project is ${folder}, which ${error.message}. ${error.remedy}`);
    throw new Error(withFlags((error as Error).message));
  }
}

/** Errors advise on props, which a preview lacks. This adds the matching flags. */
function withFlags(message: string): string {
  const flags = Object.entries(FLAGS).flatMap(([prop, flag]) => (message.includes(prop) ? flag : []));
  return flags.length > 0 ? `${message} For a preview, that is ${flags.join(' or ')}.` : message;
}

/** A preview's data folder. It is not in the cache, which is safe to delete, nor in the project, which is read-only. */
function dataFolderOf({ folder }: Project): string {
  const state = process.env.XDG_STATE_HOME || join(homedir(), '.local/state');
  const path = join(state, 'cdktf-astro-cluster/preview', `${basename(folder)}-${digestOf(folder)}`);
  mkdirSync(path, { recursive: true, mode: 0o700 });
  return realpathSync(path);
}

/** The key is kept between previews, so that an unchanged project is not built again. */
function islandKeyFile(): string {
  const path = join(cacheFolder('digests'), 'preview-island-key');
  try {
    writeFileSync(path, randomBytes(32).toString('base64'), { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  // Mark it as used, or the pruning of the cache would delete it after a month.
  touch(path);
  return path;
}
