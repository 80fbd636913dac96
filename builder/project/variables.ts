// The variables that a project counts on, besides those that it is given: its platform's, and those of its .env files.
import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { statTarget } from '../workstation/files';
import { CONFIG_FILE, EXPANDED_VARIABLE } from './code';
import { productionBranch } from './git';
import { buildCommands, modeOf, rangesOf } from './manifest';
import { type BuildSettings, buildSettingsOf } from './platforms/build-settings';
import type { Project } from './project';

type Variables = Readonly<Record<string, string>>;

const VERCEL_ENVS = ['VERCEL_ENV', 'VERCEL_TARGET_ENV', 'PUBLIC_VERCEL_ENV', 'PUBLIC_VERCEL_TARGET_ENV'];
/** Packages switch to a platform's services on these flags, so only a project whose own code reads one gets it. */
const FLAGS: Readonly<Record<string, Variables>> = {
  netlify: { NETLIFY: 'true' },
  vercel: { VERCEL: '1' },
  cloudflare: { CF_PAGES: '1', WORKERS_CI: '1' },
};
const BRANCHES = ['BRANCH', 'HEAD', 'CF_PAGES_BRANCH', 'WORKERS_CI_BRANCH', 'VERCEL_GIT_COMMIT_REF'];
const URLS = ['URL', 'DEPLOY_URL', 'DEPLOY_PRIME_URL', 'CF_PAGES_URL'];
const HOST_NAMES = ['VERCEL_URL', 'VERCEL_BRANCH_URL', 'VERCEL_PROJECT_PRODUCTION_URL'];

/** Variables that need no warning: Astro or the host sets them, or they mean nothing on a Unix socket. */
const NEVER_MISSED = ['NODE_ENV', 'ASTRO_KEY', 'HOST', 'PORT'];
const DEFINITION = /(?<=^[ \t]*(?:export +)?)\w+(?=[ \t]*=|: )/gm;
const SAYS_NOTHING = /^[ \t]*(#.*|(export +)?\w+[ \t]*=[ \t]*(""|'')?([ \t]+#.*)?[ \t]*)$/gm;

/** The variables that Netlify, Vercel and Cloudflare set for production or a preview. Sites use them to hide drafts. */
export function platformVariables(project: Project, domains: readonly string[], preview?: string): Variables {
  const domain = domains.find((name) => !name.includes('*')) ?? 'localhost';
  // These differ between sites and checkouts, and so are given only to code that reads them.
  const ifRead = (names: readonly string[], value: () => string): [string, string][] =>
    names
      .flatMap((name) => (name.startsWith('VERCEL_') ? [name, `PUBLIC_${name}`] : name))
      .filter((name) => project.code.readVariables.has(name))
      .map((name) => [name, value()]);
  const configured = buildSettingsOf(project, preview);
  return {
    CONTEXT: preview ? 'deploy-preview' : 'production',
    PULL_REQUEST: String(Boolean(preview)),
    ...Object.fromEntries([
      ...VERCEL_ENVS.map((name): [string, string] => [name, preview ? 'preview' : 'production']),
      ...ifRead(BRANCHES, () => preview ?? productionBranch(project.repository)),
      ...ifRead(URLS, () => `https://${domain}`),
      ...ifRead(HOST_NAMES, () => domain),
      ...flagsOf(project, configured),
      ...configured.flatMap(({ variables }) => Object.entries(variables)),
    ]),
  };
}

/** The flags that the code reads, of the platforms that the project shows signs of, or else of all platforms. */
function flagsOf({ manifest, code }: Project, configured: readonly BuildSettings[]): [string, string][] {
  const packages = rangesOf(manifest);
  const all = Object.keys(FLAGS);
  const own = all.filter((name) => `@astrojs/${name}` in packages || configured.some((it) => it.platform === name));
  // A config that picks its adapter by such a flag must not get it, so that it picks the Node adapter.
  const counts = (reader: string | undefined): boolean =>
    reader !== undefined && !(CONFIG_FILE.test(reader) && '@astrojs/node' in packages);
  return (own.length > 0 ? own : all)
    .flatMap((name) => Object.entries(FLAGS[name] ?? {}))
    .filter(([name]) => counts(code.readVariables.get(name)));
}

/** Why the code would miss a variable, if only an uncommitted file has it. It shows no value. */
export function uncommittedVariablesFault(project: Project, given: readonly string[]): string | undefined {
  const mode = modeOf(buildCommands(project.manifest));
  // Those that `astro build`, dotenv and Wrangler read.
  const names = ['.env', '.env.local', `.env.${mode}`, `.env.${mode}.local`, '.dev.vars'];
  const folders = new Set([project.workspace.root, ...project.packages].map(({ folder }) => folder));
  const files = [...folders]
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (names.includes(name) ? join(folder, name) : [])))
    .filter((path) => statTarget(path)?.isFile())
    .map((path) => ({ path: relative(project.folder, path), text: readText(path) ?? '' }));

  const committed = files.filter(({ path }) => project.sources.has(path));
  const defined = committed.flatMap(({ text }) => text.match(DEFINITION) ?? []);
  const known = new Set([...given, ...defined, ...NEVER_MISSED, ...Object.keys(platformVariables(project, []))]);
  const find = (text: string, pattern: RegExp): string[] => text.replace(SAYS_NOTHING, '').match(pattern) ?? [];
  const readerOf = (name: string): string | undefined =>
    project.code.readVariables.get(name) ??
    committed.find(({ text }) => find(text, EXPANDED_VARIABLE).includes(name))?.path;
  const lines = files.flatMap(({ path, text }) =>
    [...new Set(find(text, DEFINITION))].flatMap((name) => {
      const reader = known.has(name) ? undefined : readerOf(name);
      return reader === undefined ? [] : `  ${reader} reads ${name}, of ${path}`;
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

/** Disables these variables in a .env file's text. They are renamed, not deleted, since a value may span lines. */
export function withoutVariables(text: string, names: readonly string[]): string {
  return text.replace(DEFINITION, (name) => (names.includes(name) ? `OVERRIDDEN_${name}` : name));
}
