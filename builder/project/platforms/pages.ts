// A redirect or a rewrite guards a page just as a password does, if that page exists. So rules are tried on the site's.
import { relative } from 'node:path';
import { escapeRegex } from '../../../common/nginx/tree';
import { ENDING } from '../../release/manifest';
import { baseOf, type Routes } from '../../release/routes';
import type { Project } from '../project';

/** What a build has made. */
export interface Built extends Routes {
  /** The folder that is served, and its files. */
  readonly folder: string;
  readonly files: readonly string[];
}

export type Matcher = (path: string) => RegExpExecArray | null;

/** A rule that answers some paths with something other than their own pages. */
export interface Diversion {
  readonly match: Matcher;

  /** Where it leads, if anywhere. `$1` and `${name}` stand for groups, and `$uri` for the whole path. */
  readonly to?: string;

  /** A path that it matches, to try on routes with parameters. A page that has moved for good needs none. */
  readonly example?: string;
}

/** Dot files are not served, but for `.well-known`, which is meant for everyone. So are error pages. */
const NO_SECRET = /(^|\/)(\.|(404|50[\dx])(\.\w+|\/index\.html)?$)|^(_headers|_redirects)$/;
const PAGE_SOURCE = /^((?!_)(?!.*\/_).+)\.(astro|mdx?|mdoc|html|[cm]?[jt]s)$/;
const PARAMETER = /\[[^\]]*\]/g;
const LANGUAGE = /^\/[a-z]{2}(-\w+)?$/i;
const FINAL = new RegExp(`${ENDING}$`);

export class Pages {
  private readonly paths: readonly string[];
  private readonly dynamic: readonly { route: string; regex: RegExp }[];

  /** `routes` are patterns such as `/blog/[slug]`, and `files` lack the first slash. */
  constructor(routes: readonly string[], files: readonly string[], base: string = '') {
    const spelled = [
      ...routes.map((route) => route.replace(PARAMETER, 'x')).flatMap((path) => [path || '/', `${bare(path)}/`]),
      ...files.flatMap((file) =>
        file.endsWith('.html') ? [`${bare(`/${file}`)}/`, bare(`/${file}`), `/${file}`] : `/${file}`,
      ),
    ].filter((path) => path !== '' && !NO_SECRET.test(bare(path).slice(1)));
    // Some platforms serve a build at the top, whatever its base.
    this.paths = [...new Set([...spelled, ...spelled.map((path) => base + path)])];
    this.dynamic = routes
      .filter((route) => route.includes('['))
      .map((route) => ({ route, regex: regexOf(route, base) }));
  }

  /** A page that visitors cannot get while this rule holds. */
  hiddenBy({ match, to, example }: Diversion): string | undefined {
    const isForWholeSite = match('/') !== null;
    const isHidden = (path: string): boolean => {
      const groups = match(path);
      return groups !== null && (to === undefined || !leadsBack(path, expand(to, path, groups), isForWholeSite));
    };
    const hidden = this.paths.find(isHidden);
    if (hidden !== undefined || example === undefined || !isHidden(example)) return hidden;
    return this.dynamic.find(({ regex }) => regex.test(example))?.route;
  }
}

/** Only a build knows the pages that come from content or from integrations. */
export function pagesOf(project: Project, srcDir: string, built?: Built): Pages {
  if (built) {
    const moved = new Set(built.redirects.map(({ from }) => bare(from)));
    const files = built.files.filter((file) => !moved.has(bare(`/${file}`)));
    return new Pages(
      built.onDemand.map(({ pattern }) => pattern).filter((route) => !/^\/_(image|server-islands)\b/.test(route)),
      files,
      baseOf(built.routing),
    );
  }
  const under = (folder: string): string[] =>
    [...project.sources.keys()].map((path) => relative(folder, path)).filter((path) => !path.startsWith('../'));
  const routes = under(`${srcDir || '.'}/pages`).flatMap((path) => PAGE_SOURCE.exec(path)?.[1] ?? []);
  return new Pages(
    routes.map((route) => `/${route}`.replace(/\/index$/, '')),
    under('public'),
  );
}

function bare(path: string): string {
  return path.replace(FINAL, '');
}

function regexOf(route: string, base: string): RegExp {
  const parts = route.split(/(\/?\[\.\.\.[^\]]*\]|\[[^\]]*\])/);
  const source = parts.map((part, at) => (at % 2 === 0 ? escapeRegex(part) : part.includes('...') ? '.*' : '[^/]+'));
  return new RegExp(`^(?:${escapeRegex(base)})?${source.join('')}/?$`);
}

function expand(to: string, path: string, match: RegExpExecArray): string {
  return to.replace(/\$uri\b|\$(\d)|\$\{(\w+)\}/g, (whole, index?: string, name?: string) => {
    if (index !== undefined) return match[Number(index)] ?? '';
    if (name === undefined) return path;
    return match.groups && name in match.groups ? (match.groups[name] ?? '') : whole;
  });
}

/** To the same page in another spelling, on the site's usual host, or from the top to a language. */
function leadsBack(path: string, target: string, isForWholeSite: boolean): boolean {
  const [, host, rest = ''] = /^(?:[^/?]*:\/\/([^/?]*))?([^?]*)/.exec(target) ?? [];
  const isElsewhere = host !== undefined && !/[$%{]/.test(host);
  if (isElsewhere && !isForWholeSite) return false;
  const page = bare(`/${rest}`.replace(/\/+/g, '/').replace(/\/\.html$/, ''));
  return page === bare(path) || (bare(path) === '' && LANGUAGE.test(page));
}
