// A server gets the project's files in its working folder, as under `npm start`. Its code, or a package's, may open any.
import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { escapeRegex } from '../../common/nginx/tree';
import { isData } from '../project/data';
import { patternFor } from '../project/git';
import { LOCK_FILES } from '../project/package-manager';
import type { Project } from '../project/project';
import { ENV_FILE, listSources } from '../project/sources';
import { isWithin } from '../workstation/files';
import { findValue } from './build-output';
import { TAKEN_NAMES } from './release';

/** A release has its own `dist` and `package.json`, and its `public` is a link to the former. */
const SUPPLIED = ['/dist', '/public', '/package.json'];
const FOR_THE_BUILD = ['astro.config.*', '.own.*', '/.yarn', ...Object.keys(LOCK_FILES)];
const CREDENTIALS = [
  '.yarnrc*',
  'bunfig.toml',
  '.netrc',
  '.pgpass',
  '.git-credentials',
  '.htpasswd',
  '.aws',
  '.ssh',
  '*.tfvars',
  '*.tfvars.json',
  '*.env',
  '.env[-_]*',
  '.secrets',
  '.sentryclirc',
];
const PRIVATE_KEY = { 'a private key': 'PRIVATE KEY-----' };

export interface ServerFiles {
  /** Relative to the project's folder. */
  readonly files: readonly string[];

  /** The files that are left out because they hold a secret. */
  readonly secret: readonly string[];

  /** Top-level files that the server's code mentions, but that are left out because a release uses their names. */
  readonly displaced: readonly string[];

  /** The `devDependencies` that the server's code mentions without importing them, as to open one of their fonts. */
  readonly packages: readonly string[];
}

/** `built` is the project's folder in the copy, with what the build has added. `modules` are the server's code there. */
export function serverFilesOf(
  project: Project,
  built: string,
  modules: readonly string[],
  secrets: Readonly<Record<string, string>>,
): ServerFiles {
  // A project may have its own `media` folder: the host only adds its links to the media packs there.
  const taken = TAKEN_NAMES.filter((name) => name !== 'media');
  const exclude = [...SUPPLIED, ...FOR_THE_BUILD, ...CREDENTIALS, ...taken.map(patternFor)];
  const listed = listSources(built, { exclude }).map((path) => relative(built, path));
  // Ship only the .env files that git tracks. Any other may hold secrets.
  const envFiles = [...project.sources.keys()].filter(
    (path) => /^[^/]+$/.test(path) && ENV_FILE.test(path) && project.workTree.tracks(join(project.folder, path)),
  );
  const isCache = (path: string): boolean => path.startsWith('.') && !project.sources.has(path);
  const wanted = [...listed, ...envFiles].filter((path) => !isCache(path) && !isData(project.dataPaths, path));
  const secret = wanted.filter((path) => findValue(built, [path], { ...secrets, ...PRIVATE_KEY }));

  const own = [...new Set(modules)]
    .filter((path) => isWithin(built, path) && !path.includes('/node_modules/') && existsSync(path))
    .filter((path) => /\.(astro|[cm]?[jt]sx?)$/.test(path))
    .map((path) => readFileSync(path, 'utf8'));
  const isNamed = (name: string): boolean => {
    const literal = new RegExp(`(?<!(from|import)\\s*\\(?)(['"\`](\\./)?|\\}/)${escapeRegex(name)}['"\`/]`);
    return own.some((code) => literal.test(code));
  };
  const tops = new Set([...project.sources.keys()].map((path) => path.split('/')[0]));
  return {
    files: wanted.filter((path) => !secret.includes(path)).sort(),
    secret,
    displaced: taken.filter((name) => tops.has(name) && isNamed(name)),
    packages: Object.keys(project.manifest.devDependencies ?? {}).filter(
      (name) => isNamed(name) || own.some((code) => code.includes(`node_modules/${name}/`)),
    ),
  };
}
