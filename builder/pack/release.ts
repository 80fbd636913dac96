import { copyFileSync, cpSync, existsSync, linkSync, mkdirSync, realpathSync } from 'node:fs';
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { escapeRegex } from '../../common/nginx/tree';
import { digestFile, filesUnder, isWithin } from '../workstation/files';
import type { Manifest } from '../project/manifest';
import { manifestOf, type ServedFile, unknownPathOf, urlsToWarm } from '../release/manifest';
import {
  baseOf,
  healthPathOf,
  homeOf,
  NOT_FOUND_FILES,
  prerenderedPaths,
  type Route,
  type Routes,
  routesOf,
} from '../release/routes';
import { staticServerConfig } from '../release/static-server';
import { guardsOf } from '../rules/compile';
import type { RuleSet } from '../rules/rule';
import type { BuildReport } from '../astro/astro-build';
import { hashedAmong } from './hashed';
import { type Headers, pageHeadersOf } from './page-headers';
import { uploadPatterns } from './seeds';

export const LAUNCHER_FILES = [
  'launcher',
  'etcd',
  'guards',
  'link',
  'own-fetch',
  'prerendered',
  'publisher',
  'reads',
  'read-report',
  'request-id',
  'session-files',
  'session-store',
  'sessions',
  'take-header',
  'subscriber',
  'invalidation-log',
  'write-hints',
].map(launcherFile);

export function launcherFile(name: string): string {
  return join(__dirname, '..', 'release', `${name}.mjs`);
}

/** Other platforms read these and never serve them. rules/index.ts takes out those with rules. */
const PLATFORM_SETTINGS = ['_routes.json', '_worker.js', 'staticwebapp.config.json'];

/** What a host puts in a server's working folder: see assemble-release.sh and make-release.sh. */
export const TAKEN_NAMES = [
  'build',
  'media',
  '.packs',
  'runtime',
  'id',
  'previous',
  'deployed',
  '.about',
  'data-paths',
  'health-path',
  'start-timeout',
  'environment',
  'secrets',
  'launcher.json',
  ...LAUNCHER_FILES.map((path) => basename(path)),
];

/** A build as hosts get it: `dist/client`, any `dist/server`, and beside them what describes and runs it. */
export class ReleaseFolder {
  readonly isStatic: boolean;

  /** What the build left in `dist` itself, which is not served. */
  readonly strays: readonly string[];

  /** The server's chunks, by their paths in the release. */
  readonly chunks: BuildReport['chunks'];

  /** Takes the build's output out of the copy. */
  constructor(
    readonly folder: string,
    private readonly report: BuildReport,
  ) {
    const { outDir, client, server, builtServer = '' } = report.output;
    if (!existsSync(client))
      throw new Error(
        `The build script has moved or deleted Astro's output, ${relative(join(outDir, '..'), client)}. Leave it in place.`,
      );
    this.isStatic = server === undefined;
    mkdirSync(join(folder, 'dist'), { recursive: true });
    if (server) move(server, join(folder, 'dist/server'));
    move(client, join(folder, 'dist/client'));
    this.strays =
      isWithin(outDir, client) && existsSync(outDir)
        ? [...new Set(filesUnder(outDir).flatMap((file) => /^(?!\.|_\w*[hH]eaders\.json$)[^/]+/.exec(file) ?? []))]
        : [];
    // Stray files in `dist` go along, since the server's code may open them.
    for (const name of this.strays) move(join(outDir, name), join(folder, 'dist', name));
    if (isWithin(outDir, client)) rmSync(outDir, { recursive: true, force: true });
    if (report.adapter?.mode !== 'standalone') {
      for (const name of PLATFORM_SETTINGS) rmSync(join(folder, 'dist/client', name), { recursive: true, force: true });
    }
    this.chunks = report.chunks
      .filter(({ file }) => server && isWithin(builtServer, file))
      .map((chunk) => ({ ...chunk, file: join('dist/server', relative(builtServer, chunk.file)) }))
      .filter(({ file }) => existsSync(join(folder, file)));
  }

  /** Takes in files of the project's copy, for the server's working folder. */
  addServerFiles(project: string, files: readonly string[]): void {
    for (const file of files) {
      mkdirSync(dirname(join(this.folder, 'files', file)), { recursive: true });
      linkSync(realpathSync(join(project, file)), join(this.folder, 'files', file));
    }
  }

  describe(manifest: Manifest, dataPaths: readonly string[] = [], rules?: RuleSet, variables: object = {}): void {
    const { folder, report, isStatic } = this;
    const files = filesUnder(join(folder, 'dist/client'));
    const routes = routesOf(report, files, isStatic);
    const write = (name: string, text: string): void => writeFileSync(join(folder, name), text);
    const writeLines = (name: string, lines: readonly string[]): void =>
      write(name, lines.map((line) => `${line}\n`).join(''));
    const urls = urlsToWarm(routes);
    writeLines('urls', urls);
    writeLines('data-paths', dataPaths);
    const isHashed = hashedAmong(report);
    const isUnhashed = (file: string): boolean => file.startsWith(`${report.routing.assets}/`) && !isHashed(file);
    const pageHeaders = pageHeadersOf(report, join(folder, 'dist/client'), files);
    // The Node adapter marks all of the assets' folder immutable, so override that for files without a hash.
    const headersOf = (file: string): Headers | undefined =>
      isUnhashed(file) && !isStatic ? { 'cache-control': 'public, max-age=0' } : pageHeaders.get(file);
    const describe = (file: string): ServedFile => ({
      digest: Buffer.from(digestFile(join(folder, 'dist/client', file)), 'base64url').toString('hex'),
      bytes: statSync(join(folder, 'dist/client', file)).size,
      isHashed: isHashed(file),
      headers: headersOf(file),
    });
    const [onDemand, uploads] = [[...report.onDemand, ...this.catchAll(files)], uploadPatterns(dataPaths)];
    write('manifest', manifestOf(routes, { ...report, onDemand, uploads, isStatic, rules, describe }));
    write('unknown-path', unknownPathOf(report));
    write('health-path', healthPathOf(routes, report.routing, urls));
    write('assets-folder', report.routing.assets);
    const copied = files.filter((file) => isUnhashed(file) && existsSync(join(report.publicDir, file)));
    writeLines(
      'public-assets',
      copied.map((file) => `./${relative(report.routing.assets, file)}`),
    );
    const guards = guardsOf(rules, isStatic);
    if (isStatic) return write('nginx.conf', staticServerConfig(report, files, files.filter(isUnhashed), guards));
    write('package.json', JSON.stringify(manifest));
    for (const path of LAUNCHER_FILES) copyFileSync(path, join(folder, basename(path)));
    const prerendered = {
      base: baseOf(report.routing),
      paths: prerenderedPaths(routes),
      headers: groupByHeaders(routes, headersOf),
    };
    const [preload, home, { sessions }] = [this.preload(), homeOf(report.routing), report];
    write('launcher.json', JSON.stringify({ preload, home, prerendered, guards, variables, sessions }));
  }

  /** A catch-all route if `fetch` or middleware may answer unknown paths. A prerendered 404 page skips middleware. */
  private catchAll(files: readonly string[]): Routes['onDemand'] {
    const hasPrerendered404 = NOT_FOUND_FILES.some((file) => files.includes(file));
    const names = hasPrerendered404 ? 'fetch' : 'fetch|middleware';
    const isHook = isOwnModule(this.report.srcDir, names);
    return this.chunks.some(({ sources }) => sources.some(isHook)) ? [{ pattern: '/[...path]', regex: '' }] : [];
  }

  private preload(): string[] {
    const isHook = isOwnModule('', 'middleware|actions');
    const isLoadedLate = (source: string): boolean => this.report.entrypoints.includes(source) || isHook(source);
    // A route file that only re-exports another is in no chunk's sources. In that case, take every page's chunk.
    const known = new Set(this.chunks.flatMap(({ sources }) => sources));
    const missesRoute = this.report.entrypoints.some((source) => !known.has(source));
    const chunks = this.chunks.filter(({ sources, isPage }) => sources.some(isLoadedLate) || (missesRoute && isPage));
    return chunks.map(({ file }) => file);
  }
}

/** Each set of headers with its decoded paths, since most pages have the same. */
function groupByHeaders(routes: readonly Route[], headersOf: (file: string) => Headers | undefined): unknown[] {
  const groups = new Map<string, { headers: Headers; paths: string[] }>();
  for (const route of routes) {
    const headers = 'file' in route && headersOf(route.file);
    if (!headers) continue;
    const group = groups.get(JSON.stringify(headers)) ?? { headers, paths: [] };
    group.paths.push(decodeURIComponent(route.path));
    groups.set(JSON.stringify(headers), group);
  }
  return [...groups.values()];
}

/** Returns a test for the project's own modules with these names, in a folder whose path ends with `folder`. */
function isOwnModule(folder: string, names: string): (source: string) => boolean {
  const pattern = new RegExp(`${escapeRegex(join('/', folder, '/'))}(${names})(/index)?\\.[cm]?[jt]s$`);
  return (source) => pattern.test(source) && !source.includes('/node_modules/');
}

function move(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    // An `outDir` can be anywhere.
    if ((error as NodeJS.ErrnoException).code !== 'EXDEV') throw error;
    cpSync(from, to, { recursive: true });
  }
}
