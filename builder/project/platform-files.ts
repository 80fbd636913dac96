// What a project has for another platform, or for a server of its own, and our origin does not run.
import { statSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { isWithin } from '../workstation/files';
import { buildSettingsOf } from './platforms/build-settings';
import { filesWithNetlifyForms } from './platforms/forms';
import { type Judge, type Setting, Unreadable } from './platforms/judge';
import { type Kind, KINDS } from './platforms/kinds';
import { judgeServerCode } from './platforms/own-server';
import { type Built, pagesOf } from './platforms/pages';
import type { Project } from './project';

export interface Dropped {
  /** What `acceptDropped` takes. */
  readonly path: string;
  readonly what: string;

  /** Whether synth refuses it unless `acceptDropped` lists it: it may restrict access to pages, or it is a form. */
  readonly guards: boolean;
  readonly isForm?: boolean;

  /** Restricts no access, but is refused too, since the site would lose a feature. `what` ends with the remedy. */
  readonly isLoss?: boolean;

  /** It is about some of a file's rules. The others are obeyed. */
  readonly isRule?: boolean;
}

export interface AdapterFacts {
  readonly name: string;
  readonly mode?: string;
  readonly edgeMiddleware?: boolean;
}

const PLATFORM_FUNCTION = /^(netlify\/functions|functions|api)\/.*\.[cm]?[jt]s$/;
const OWN_SERVER = 'is a server of your own around Astro';
const MAX_DOUBTS_SHOWN = 8;

/** A larger file is not read just to see whether it is a web server's. */
const MAX_SNIFFED_BYTES = 1024 ** 2;

/** `adapter` is the one in the project's config. Without `built`, the site's pages are inferred from its sources. */
export function droppedFrom(
  project: Project,
  adapter: AdapterFacts | undefined,
  srcDir: string,
  built?: Built,
): Dropped[] {
  const paths = [...project.sources.keys()];
  const middleware = paths.find((path) => /^middleware(\/index)?\.\w+$/.test(relative(srcDir, path)));
  const kinds = new Map(
    paths.filter((path) => path !== middleware).map((path) => [path, kindOf(project, path, srcDir)]),
  );
  const known = paths.filter((path) => kinds.get(path)).map((path) => basename(path));
  const site = {
    pages: pagesOf(project, srcDir, built),
    serverFiles: new Set(known.flatMap((name) => [name, name.replace(/\.template$/, '')])),
  };

  const found = [...kinds].flatMap(([path, kind]): Dropped[] => {
    if (kind) return judgeFile(kind, textOf(project, path), { ...site, path });
    const what = "is another platform's function. Make it an endpoint in src/pages.";
    return isFunction(project, path) ? [{ path, what, guards: false, isLoss: true }] : [];
  });
  if (adapter?.edgeMiddleware && middleware) {
    found.push({
      path: middleware,
      what: 'is edge middleware, which here would not run for prerendered pages',
      guards: true,
    });
  }
  for (const path of ownServers(project, adapter)) {
    const doubts = doubtsOf(judgeServerCode, textOf(project, path), { ...site, path });
    const guards = doubts !== undefined || adapter?.mode === 'middleware';
    if (guards) found.push({ path, what: doubts ? `${OWN_SERVER}, and ${doubts}` : OWN_SERVER, guards });
    else if (/\b(helmet|cors)\(/.test(textOf(project, path)))
      found.push({
        path,
        what: `${OWN_SERVER}, and sets headers. Move them to public/_headers.`,
        guards,
        isLoss: true,
      });
  }
  for (const path of filesWithNetlifyForms(project, built))
    found.push({ path, what: 'has a form for Netlify', guards: true, isForm: true });
  for (const { path, otherMode } of buildSettingsOf(project)) {
    const what = `builds in the mode ${otherMode}, and synth runs the build script. Give that --mode ${otherMode}.`;
    if (otherMode) found.push({ path, what, guards: false, isLoss: true });
  }
  return found;
}

/** Whether the file is a platform's serverless function, and not a module in the same folder that the site imports. */
function isFunction(project: Project, path: string): boolean {
  if (!PLATFORM_FUNCTION.test(path) || project.code.references.has(join(project.folder, path))) return false;
  return /\b(export default|onRequest\w*|handler|exports|GET|POST|PUT|PATCH|DELETE)\b/.test(textOf(project, path));
}

function kindOf(project: Project, path: string, srcDir: string): Kind | undefined {
  const isInSite = [srcDir || 'src', 'public'].some((folder) => isWithin(folder, path));
  const isSmall = (): boolean => statSync(join(project.folder, path)).size <= MAX_SNIFFED_BYTES;
  return KINDS.find(
    ({ file, content, isOutsideSite }) =>
      !(isOutsideSite && isInSite) &&
      file.test(path) &&
      (!content || (isSmall() && content.test(textOf(project, path)))),
  );
}

function judgeFile({ judge, rules }: Kind, text: string, setting: Setting): Dropped[] {
  const { path } = setting;
  const what = typeof judge === 'string' ? judge : doubtsOf(judge, text, setting);
  if (what !== undefined) return [{ path, what, guards: true }];
  const lost = 'has headers or rewrites for another server. Move them to public/_headers and public/_redirects.';
  return rules?.test(text) ? [{ path, what: lost, guards: false, isLoss: true }] : [];
}

/** What may be harmful in a file, as text to follow the file's name. Undefined if all of it is harmless. */
function doubtsOf(judge: Judge, text: string, setting: Setting): string | undefined {
  try {
    const doubts = judge(text, setting);
    if (doubts.length === 0) return undefined;
    // One of each kind, so that a long list of redirects cannot hide a login.
    const byKind = new Map(doubts.toReversed().map((doubt) => [doubt.replace(/\d+|,.*/g, ''), doubt]));
    const shown = [...byKind.values()].reverse().slice(0, MAX_DOUBTS_SHOWN);
    const more = doubts.length > shown.length ? [`and ${doubts.length - shown.length} more`] : [];
    return `has what is not known to be harmless: ${[...shown, ...more].join('; ')}`;
  } catch (error) {
    if (error instanceof Unreadable) return `cannot be checked, since ${error.message}`;
    throw error;
  }
}

/** What `start` runs, and the code that loads the Node adapter's server. */
function ownServers(project: Project, adapter: AdapterFacts | undefined): Set<string> {
  const [, started = ''] =
    /\b(?:node|tsx|bun)\s+(?:-\S+\s+)*(?:\.\/)?(\S+)/.exec(project.manifest.scripts?.start ?? '') ?? [];
  // A file that merely starts a standalone server, such as a process manager's settings, is no wrapper.
  const loadsIt = (path: string): boolean =>
    adapter?.mode !== 'standalone' ||
    /\bhandler\b|(from|import|require)\W{1,4}[\w./]*server\/entry/.test(textOf(project, path));
  const wrappers = adapter?.name === '@astrojs/node' ? project.code.wrappers.filter(loadsIt) : [];
  return new Set([...wrappers, ...(project.sources.has(started) ? [started] : [])]);
}

function textOf(project: Project, path: string): string {
  return (project.read(path) ?? '').replace(/\r\n?/g, '\n');
}
