// Finds a project's rule files, and reads them as the platform did that they are for.
import { existsSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import ignore from 'ignore';
import { readText } from '../../common/text-file';
import type { AdapterFacts, Dropped } from '../project/platform-files';
import { nearestSource, netlifyTomlOf } from '../project/platforms/nearest';
import type { Project } from '../project/project';
import { type Routes, routesOf } from '../release/routes';
import { filesUnder } from '../workstation/files';
import { readCloudflare } from './cloudflare';
import { disagreement } from './disagreement';
import { readNetlify } from './netlify';
import { type Fault, type Reading, Refusal, type RuleFile } from './reading';
import { type Dialect, type Platform, PLATFORMS, type RuleSet } from './rule';
import { readVercel } from './vercel';

const DIALECTS: Readonly<Record<Platform, Dialect>> = {
  netlify: { foldsCase: true },
  cloudflare: { joinsHeaders: true },
  vercel: { hasHeadersOnDemand: true, mergesQueries: true },
};
const TITLES: Readonly<Record<Platform, string>> = { netlify: 'Netlify', cloudflare: 'Cloudflare', vercel: 'Vercel' };
const MAX_FAULTS_SHOWN = 10;

export interface BuiltSite extends Routes {
  /** The folder of the build that is served. */
  readonly folder: string;
  readonly isStatic: boolean;
  readonly publicDir: string;
  readonly adapter?: AdapterFacts;
}

/** Takes the rule files, and what `.assetsignore` names, out of the served folder. `chosen` is the prop `platform`. */
export function takeRules(
  project: Project,
  site: BuiltSite,
  chosen?: Platform,
): { rules?: RuleSet; dropped: Dropped[] } {
  const take = (name: string): RuleFile | undefined => {
    const file = ruleFile(
      `${existsSync(join(site.publicDir, name)) ? basename(site.publicDir) : 'dist'}/${name}`,
      join(site.folder, name),
    );
    rmSync(join(site.folder, name), { force: true });
    return file;
  };
  const [redirects, headers, unpublished] = ['_redirects', '_headers', '.assetsignore'].map(take);
  if (unpublished) {
    const ignored = ignore().add(unpublished.text);
    for (const file of filesUnder(site.folder)) if (ignored.ignores(file)) rmSync(join(site.folder, file));
  }

  const source = (path: string | undefined): RuleFile | undefined =>
    path !== undefined && project.sources.has(path) ? ruleFile(path, join(project.folder, path)) : undefined;
  const nearest = (name: RegExp): RuleFile | undefined => source(nearestSource(project, name));
  const [toml, json] = [source(netlifyTomlOf(project)), nearest(/^vercel\.json$/)];
  const wrangler = nearest(/^wrangler\.(toml|jsonc?)$/);
  const routes = routesOf(site, filesUnder(site.folder), site.isStatic);
  const paths = new Set(routes.flatMap((route) => ('file' in route ? decodeURIComponent(route.path) : [])));
  const htmlOnly = [...paths].filter((path) => /(?<!\/index)\.html$/.test(path) && !paths.has(path.slice(0, -5)));
  const readings = {
    netlify: readNetlify({
      redirects: redirects ?? source('_redirects'),
      headers: headers ?? source('_headers'),
      toml,
    }),
    cloudflare: readCloudflare({ redirects, headers, wrangler }),
    vercel: readVercel(json ?? { path: '', text: '{}' }, htmlOnly),
  };
  const configured = { netlify: toml, cloudflare: wrangler ?? unpublished, vercel: json };
  const platform =
    chosen ??
    PLATFORMS.find((name) => site.adapter?.name.startsWith(`@astrojs/${name}`)) ??
    platformByFiles(project, readings, configured, paths);
  if (!platform) return { dropped: [] };

  const { rules, faults } = readings[platform];
  const read = filesOf(readings[platform]);
  const unread = [...new Set(Object.values(readings).flatMap(filesOf))].filter((path) => !read.includes(path));
  const what = `is for another platform than ${TITLES[platform]}`;
  return {
    rules: rules.length > 0 ? { ...DIALECTS[platform], rules } : undefined,
    dropped: [...droppedFor(faults, platform), ...unread.map((path) => ({ path, what, guards: false }))],
  };
}

function ruleFile(path: string, location: string): RuleFile | undefined {
  const text = readText(location);
  return text === undefined ? undefined : { path, text: text.replace(/\r\n?/g, '\n') };
}

function filesOf({ rules, faults }: Reading): string[] {
  return [...new Set([...rules.map(({ place }) => place.replace(/:\d+$/, '')), ...faults.map(({ path }) => path)])];
}

/** A config file identifies its platform. `_redirects` and `_headers` could be Netlify's or Cloudflare's. */
function platformByFiles(
  { folder }: Project,
  readings: Readonly<Record<Platform, Reading>>,
  configured: Readonly<Record<Platform, RuleFile | undefined>>,
  paths: ReadonlySet<string>,
): Platform | undefined {
  const isOpen = !configured.netlify && !configured.cloudflare;
  const candidates = PLATFORMS.filter((name) => (configured[name] ?? isOpen) && !readings[name].isEmpty);
  if (candidates.length <= 1) return candidates[0];
  const ask = (cause: string): Error =>
    new Error(
      `${folder} does not show which platform its rules are for: ${cause}. ` +
        `Set platform to ${candidates.map((name) => `'${name}'`).join(' or ')}.`,
    );
  const { netlify, cloudflare } = readings;
  const hasOwnRules = (name: Platform): boolean => filesOf(readings[name]).includes(configured[name]?.path ?? '');
  if (PLATFORMS.some(hasOwnRules))
    throw ask(`it has ${[...new Set(candidates.flatMap((name) => filesOf(readings[name])))].join(' and ')}`);
  if (netlify.isRefused || cloudflare.isRefused) return cloudflare.isRefused ? 'netlify' : 'cloudflare';
  const cause = disagreement(netlify.rules, cloudflare.rules, paths);
  if (cause) throw ask(cause);
  return 'netlify';
}

function droppedFor(faults: readonly Fault[], platform: Platform): Dropped[] {
  const distinct = new Map(faults.map((fault) => [`${fault.path}:${fault.line} ${fault.cause.message}`, fault]));
  const sorted = [...distinct.values()].sort((a, b) => a.line - b.line);
  return [...new Set(sorted.map(({ path }) => path))].flatMap((path) =>
    [true, false].flatMap((guards): Dropped[] => {
      const own = sorted.filter((fault) => fault.path === path && fault.cause instanceof Refusal === guards);
      const shown = own
        .slice(0, MAX_FAULTS_SHOWN)
        .map(({ line, cause }) => (guards ? `line ${line} ${cause.message}` : `${cause.message} in line ${line}`));
      if (own.length > shown.length) shown.push(`${own.length - shown.length} more`);
      if (own.length === 0) return [];
      const what = guards
        ? shown.join(`\n  ${path} `)
        : `has what ${TITLES[platform]} ignores too (${shown.join(', ')})`;
      return [{ path, what, guards, isRule: true }];
    }),
  );
}
