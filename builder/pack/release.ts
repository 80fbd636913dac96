import { copyFileSync, cpSync, existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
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
  type Routes,
  routesOf,
} from '../release/routes';
import { staticServerConfig } from '../release/static-server';
import { guardsOf } from '../rules/compile';
import type { RuleSet } from '../rules/rule';
import type { BuildReport } from '../astro/astro-build';
import { uploadPatterns } from './seeds';

export const LAUNCHER_FILES = [
  'launcher',
  'guards',
  'own-fetch',
  'prerendered',
  'publisher',
  'reads',
  'read-report',
  'take-header',
  'subscriber',
  'invalidation-log',
  'write-hints',
].map((name) => join(__dirname, '..', 'release', `${name}.mjs`));

/** Other platforms read these and never serve them. rules/index.ts takes out those with rules. */
const PLATFORM_SETTINGS = ['_routes.json', '_worker.js', 'staticwebapp.config.json'];

/** What a host puts in a server's working folder: see assemble-release.sh and astro-origin.sh. */
export const TAKEN_NAMES = [
  'build',
  'media',
  'runtime',
  'id',
  'previous',
  'deployed',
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

  /** Files that the build left in its output, where no server looks. */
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
        ? filesUnder(outDir).filter((file) => !/^_\w*[hH]eaders\.json$/.test(file))
        : [];
    if (report.adapter?.mode !== 'standalone') {
      for (const name of PLATFORM_SETTINGS) rmSync(join(folder, 'dist/client', name), { recursive: true, force: true });
    }
    this.chunks = report.chunks
      .filter(({ file }) => server && isWithin(builtServer, file))
      .map((chunk) => ({ ...chunk, file: join('dist/server', relative(builtServer, chunk.file)) }))
      .filter(({ file }) => existsSync(join(folder, file)));
  }

  /** The routes whose code is in no chunk that we know of. */
  get unloadable(): string[] {
    return this.report.entrypoints.filter((source) => !this.chunks.some(({ sources }) => sources.includes(source)));
  }

  /** Takes in files of the project, for the server's working folder. Returns those whose names are taken there. */
  addServerFiles(project: string, files: readonly string[]): string[] {
    const hasNoPlace = (file: string): boolean => TAKEN_NAMES.includes(file.split('/')[0] ?? '');
    for (const file of files.filter((each) => !hasNoPlace(each)))
      cpSync(join(project, file), join(this.folder, 'files', file), { dereference: true });
    return files.filter(hasNoPlace);
  }

  describe(manifest: Manifest, dataPaths: readonly string[] = [], rules?: RuleSet): void {
    const { folder, report, isStatic } = this;
    const files = filesUnder(join(folder, 'dist/client'));
    const routes = routesOf(report, files, isStatic);
    const write = (name: string, text: string): void => writeFileSync(join(folder, name), text);
    const writeLines = (name: string, lines: readonly string[]): void =>
      write(name, lines.map((line) => `${line}\n`).join(''));
    const urls = urlsToWarm(routes);
    writeLines('urls', urls);
    const isAsset = (file: string): boolean => file.startsWith(`${report.routing.assets}/`);
    const isUnhashed = (file: string): boolean => isAsset(file) && existsSync(join(report.publicDir, file));
    const describe = (file: string): ServedFile => ({
      digest: Buffer.from(digestFile(join(folder, 'dist/client', file)), 'base64url').toString('hex'),
      bytes: statSync(join(folder, 'dist/client', file)).size,
      isHashed: isAsset(file) && !isUnhashed(file),
    });
    const [onDemand, uploads] = [[...report.onDemand, ...this.catchAll(files)], uploadPatterns(dataPaths)];
    write('manifest', manifestOf(routes, { ...report, onDemand, uploads, isStatic, rules, describe }));
    write('unknown-path', unknownPathOf(report));
    write('health-path', healthPathOf(routes, report.routing, urls));
    write('assets-folder', report.routing.assets);
    const guards = guardsOf(rules, isStatic);
    if (isStatic) return write('nginx.conf', staticServerConfig(report, files, files.filter(isUnhashed), guards));
    write('package.json', JSON.stringify(manifest));
    for (const path of LAUNCHER_FILES) copyFileSync(path, join(folder, basename(path)));
    const prerendered = { base: baseOf(report.routing), paths: prerenderedPaths(routes) };
    write(
      'launcher.json',
      JSON.stringify({ preload: this.preload(), home: homeOf(report.routing), prerendered, guards }),
    );
  }

  /** Code that runs for a path with no route may answer it. Middleware does not run for a prerendered 404 page. */
  private catchAll(files: readonly string[]): Routes['onDemand'] {
    const hasPrerendered404 = NOT_FOUND_FILES.some((file) => files.includes(file));
    const names = hasPrerendered404 ? 'fetch' : 'fetch|middleware';
    const isHook = isOwnModule(this.report.srcDir, names);
    return this.chunks.some(({ sources }) => sources.some(isHook)) ? [{ pattern: '/[...path]', regex: '' }] : [];
  }

  private preload(): string[] {
    const isHook = isOwnModule('', 'middleware|actions');
    const isLoadedLate = (source: string): boolean => this.report.entrypoints.includes(source) || isHook(source);
    return this.chunks.filter(({ sources }) => sources.some(isLoadedLate)).map(({ file }) => file);
  }
}

/** Tells the project's modules of these names, in a folder whose path ends with `folder`. */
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
