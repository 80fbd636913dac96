// The variables that a project counts on, besides those that it is given: its platform's, and those of its .env files.
import { readdirSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { git } from './git';
import { buildCommands } from './manifest';
import { nearestSource, netlifyTomlOf, settingsIn } from './platforms/nearest';
import { readJson, readToml } from './platforms/shape';
import type { Project } from './project';

type Variables = Readonly<Record<string, string>>;

/** Not `NETLIFY`, `VERCEL` or `CF_PAGES`, by which packages turn to those platforms' services. */
const PRODUCTION: Variables = {
  CONTEXT: 'production',
  PULL_REQUEST: 'false',
  VERCEL_ENV: 'production',
  VERCEL_TARGET_ENV: 'production',
  PUBLIC_VERCEL_ENV: 'production',
  PUBLIC_VERCEL_TARGET_ENV: 'production',
};
const BRANCHES = ['BRANCH', 'HEAD', 'CF_PAGES_BRANCH', 'WORKERS_CI_BRANCH', 'VERCEL_GIT_COMMIT_REF'];
const URLS = ['URL', 'DEPLOY_URL', 'DEPLOY_PRIME_URL', 'CF_PAGES_URL'];
const HOST_NAMES = ['VERCEL_URL', 'VERCEL_BRANCH_URL', 'VERCEL_PROJECT_PRODUCTION_URL'];

/** Astro or the host sets these, or they mean nothing on a Unix socket. */
const NEVER_MISSED = ['NODE_ENV', 'ASTRO_KEY', 'HOST', 'PORT'];
const DEFINITION = /(?<=^[ \t]*(?:export +)?)\w+(?=[ \t]*=|: )/gm;

/** What Netlify, Vercel and Cloudflare would set for the production site, by which it keeps drafts out. */
export function platformVariables(project: Project, domains: readonly string[]): Variables {
  const domain = domains.find((name) => !name.includes('*')) ?? 'localhost';
  // These differ between sites and checkouts, and so are given only to code that reads them.
  const ifRead = (names: readonly string[], value: () => string): [string, string][] =>
    names
      .flatMap((name) => (name.startsWith('VERCEL_') ? [name, `PUBLIC_${name}`] : name))
      .filter((name) => project.code.readVariables.has(name))
      .map((name) => [name, value()]);
  return {
    ...PRODUCTION,
    ...Object.fromEntries([
      ...ifRead(BRANCHES, () => productionBranch(project)),
      ...ifRead(URLS, () => `https://${domain}`),
      ...ifRead(HOST_NAMES, () => domain),
    ]),
    ...configuredVariables(project),
  };
}

function productionBranch({ repository }: Project): string {
  const has = (name: string): boolean =>
    Boolean(repository && git(repository, 'for-each-ref', `refs/heads/${name}`, `refs/remotes/origin/${name}`));
  return has('master') && !has('main') ? 'master' : 'main';
}

function configuredVariables(project: Project): Variables {
  type Section = { environment?: object; env?: object } | undefined;
  type Settings = { env?: object; build?: Section; context?: { production?: Section } };
  const read = (path: string | undefined, parse: (text: string) => unknown): Settings =>
    settingsIn(path && project.read(path), parse);
  const netlify = read(netlifyTomlOf(project), readToml);
  const vercel = read(nearestSource(project, /^vercel\.json$/), readJson);
  const all = {
    ...vercel.env,
    ...vercel.build?.env,
    ...netlify.build?.environment,
    ...netlify.context?.production?.environment,
  };
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [name, String(value)]));
}

/** Why the code would miss a variable, if only an uncommitted file has it. Only the names in the files are looked at. */
export function uncommittedVariablesFault(project: Project, given: readonly string[]): string | undefined {
  const mode = /--mode[= ]['"]?(\w+)/.exec(buildCommands(project.manifest))?.[1] ?? 'production';
  // Those that `astro build`, dotenv and Wrangler read.
  const names = ['.env', '.env.local', `.env.${mode}`, `.env.${mode}.local`, '.dev.vars'];
  const folders = new Set([project.workspace.root, ...project.packages].map(({ folder }) => folder));
  const files = [...folders]
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (names.includes(name) ? join(folder, name) : [])))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    .map((path) => ({ path: relative(project.folder, path), defined: readText(path)?.match(DEFINITION) ?? [] }));

  const committed = files.flatMap(({ path, defined }) => (project.sources.has(path) ? defined : []));
  const known = new Set([...given, ...committed, ...NEVER_MISSED, ...Object.keys(platformVariables(project, []))]);
  const lines = files.flatMap(({ path, defined }) =>
    [...new Set(defined)].flatMap((name) => {
      const reader = project.code.readVariables.get(name);
      return reader === undefined || known.has(name) ? [] : `  ${reader} reads ${name}, of ${path}`;
    }),
  );
  if (lines.length === 0) return undefined;
  return [
    `${project.folder} needs variables that only an uncommitted file has:`,
    ...lines,
    'Give what the build needs as buildEnvironment or buildSecrets, and what the server needs as environment or secrets. ' +
      'An empty value will do for one that production does without.',
  ].join('\n');
}

/** The text of a .env file, in which these variables have other names. Their values may span lines. */
export function withoutVariables(text: string, names: readonly string[]): string {
  return text.replace(DEFINITION, (name) => (names.includes(name) ? `OVERRIDDEN_${name}` : name));
}
