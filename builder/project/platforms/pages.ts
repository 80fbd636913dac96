// A rule that answers some paths by itself guards a page just as a password does, if that page exists.
import { relative } from 'node:path';
import { ENDING } from '../../release/manifest';
import { baseOf, type Routes } from '../../release/routes';
import type { Project } from '../project';

/** What a build has made. */
export interface Built extends Routes {
  /** The folder that is served, and its files. */
  readonly folder: string;
  readonly files: readonly string[];
}

export type Matcher = (path: string) => boolean;

/** Paths that no rule needs to hide: dot files (unserved, or public in `.well-known`), error pages and rule files. */
const NO_SECRET = /(^|\/)(\.|(404|50[\dx])(\.\w+|\/index\.html)?$)|^(_headers|_redirects)$/;
const PAGE_SOURCE = /^((?!_)(?!.*\/_).+)\.(astro|mdx?|mdoc|html|[cm]?[jt]s)$/;
const PARAMETER = /\[[^\]]*\]/g;
const FINAL = new RegExp(`${ENDING}$`);

export class Pages {
  private readonly paths: readonly string[];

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
  }

  /** A page that visitors cannot get while a rule for these paths holds. */
  hiddenBy(match: Matcher): string | undefined {
    return this.paths.find(match);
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
