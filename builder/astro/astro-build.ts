import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../../common/text-file';
import { filesUnder, readNote } from '../workstation/files';
import { buildCommands, type Manifest, readManifest } from '../project/manifest';
import type { AdapterFacts } from '../project/platform-files';
import { ENV_FILE } from '../project/sources';
import { withoutVariables } from '../project/variables';
import type { Routes } from '../release/routes';
import type { Checkout } from '../install/checkout';
import { CommandError } from '../workstation/commands';
import { wrapConfig } from './config-wrapper';
import { supplyNodeAdapter } from '../install/node-adapter';
import { findPackage, realPackage } from '../install/node-modules';
import { networkUse, watchNetwork } from './network-watch';

export const INTEGRATION = join(__dirname, '..', 'integration');

/** Records that a build read from the network. The file lies in Astro's cache, which may hold what was read. */
const NETWORK_NOTE = 'network-use';

/** What the integration has seen so far. */
interface Progress {
  /** The adapter in the project's own config. */
  readonly adapter?: AdapterFacts;

  /** Completes the sentence "the site needs a server, since …". */
  readonly serverReason?: string;

  /** Why the build is refused: the rest of a sentence that starts with the project's name. */
  readonly refusal?: string;

  /** Refusals for using a platform's APIs, by the file's absolute path. They count only for the server's files. */
  readonly platformUses?: Readonly<Record<string, string>>;

  /** Whether the project's adapter is another platform's, and would send prerendered pages' CSP as a header. */
  readonly hadStaticHeaders?: boolean;

  /** Prerendered pages' headers, by path without `base`. Set if the Node adapter has asked Astro for them. */
  readonly pageHeaders?: Readonly<Record<string, Readonly<Record<string, string>>>>;

  /** Set if the build has our session driver: its folder in `.astro`, and the config's longest session lifetime. */
  readonly sessions?: { readonly folder: string; readonly seconds: number };

  /** The folder of the sessions, if the project's own driver keeps them in files. */
  readonly sessionFiles?: string;

  /** The files that have server islands. */
  readonly islands: readonly string[];
}

/** What the integration has seen of a whole build. Paths are absolute. */
export interface BuildReport extends Progress, Routes {
  readonly srcDir: string;
  readonly publicDir: string;

  /** The public variables of `astro:env`, whose values Astro writes into the code. */
  readonly builtInVariables: readonly string[];

  /** The sources of the routes that are rendered on demand. */
  readonly entrypoints: readonly string[];
  readonly chunks: readonly {
    file: string;
    sources: readonly string[];
    packages: readonly string[];
    isPage?: boolean;
  }[];

  /** The files that the bundler has named by their contents, from the folder that they are in. */
  readonly hashed: readonly string[];

  /** `builtServer` is where Astro wrote the server. */
  readonly output: { outDir: string; client: string; server?: string; builtServer?: string };
}

export interface AstroBuildOptions {
  readonly variables: Readonly<Record<string, string>>;
  readonly hide: readonly string[];
  readonly standIns: Readonly<Record<string, string>>;
  readonly allowedDomains: readonly { hostname?: string }[];

  /** Whether a project without a cache provider of its own gets ours. */
  readonly supplyCache: boolean;

  /** Where Astro keeps images and fonts from one build to the next. */
  readonly cacheDir: string;
}

export interface AstroBuild {
  readonly report: BuildReport;
  readonly astroVersion: string;
}

/**
 * Runs the project's build, with our integration in its config. Only the build can tell whether the site needs a
 * server, so it starts from the last answer, and is run again if that has changed.
 */
export function buildWithAstro(checkout: Checkout, options: AstroBuildOptions): AstroBuild {
  const note = join(options.cacheDir, 'needs-adapter');
  for (let supply = existsSync(note), isFirst = true; ; supply = !supply, isFirst = false) {
    checkout.prepare();
    const astroVersion = readManifest(astroFolder(checkout))?.version ?? '';
    if (supply) supplyNodeAdapter(checkout, astroVersion);
    exposeSharp(checkout);
    const { report, error } = attempt(checkout, options, { supplyAdapter: supply, astroMajor: parseInt(astroVersion) });

    // `astro check` or an integration may fail for want of the adapter that we removed, before any route is known.
    const missesAdapter = report?.adapter !== undefined && /\badapter\b/i.test(error?.message ?? '');
    const needs = report?.adapter?.name !== '@astrojs/node' && (report?.serverReason !== undefined || missesAdapter);
    if (supply ? isFirst && !needs && !error : needs) {
      if (needs) writeFileSync(note, '');
      else rmSync(note);
      continue;
    }
    const { folder } = checkout.project;
    const [use] = Object.values(report?.platformUses ?? {});
    if (report?.refusal) throw otherRuntime(folder, report.refusal);
    if (error) throw use ? new Error(`${error.message}\n${otherRuntime(folder, use).message}`) : error;
    if (!report || !('output' in report)) {
      throw new Error(
        `The build script of ${folder} did not run \`astro build\` with the config in that folder. Give the folder of the site itself.`,
      );
    }
    return { report, astroVersion };
  }
}

/** How a build used the network, as the rest of a sentence that starts with "the build". */
export function networkUseOf(cacheDir: string): string | undefined {
  return readText(join(cacheDir, NETWORK_NOTE));
}

export function otherRuntime(folder: string, fault: string): Error {
  return new Error(
    `${folder} ${fault}, which needs another platform's runtime. Here it would run on Node.js: ` +
      'read variables from astro:env or process.env, and reach databases and stores through a client of theirs.',
  );
}

function attempt(
  checkout: Checkout,
  options: AstroBuildOptions,
  choices: { supplyAdapter: boolean; astroMajor: number },
): { report?: Progress | BuildReport; error?: Error } {
  const { project, folder } = checkout;
  const { variables, hide, ...shared } = options;
  // Under node_modules, so that type checkers, linters and CSS class scanners skip our files.
  const ours = join(folder, 'node_modules', '.astro-cluster');
  rmSync(ours, { recursive: true, force: true });
  cpSync(INTEGRATION, ours, { recursive: true });

  const commands = buildCommands(project.manifest);
  const [reportFile, settingsFile] = [join(ours, 'report.json'), join(ours, 'settings.json')];
  const configFiles = wrapConfig(folder, commands, join(ours, 'config.mjs'), settingsFile);
  const settings = {
    ...shared,
    ...choices,
    ...configFiles,
    reportFile,
    buildCommands: commands,
    spareFolder: ours,
    tree: checkout.tree,
  };
  writeFileSync(settingsFile, JSON.stringify(settings));

  prepareEnvFiles(checkout, Object.keys(options.standIns));
  forgetContent(options.cacheDir);
  const script = { variables: { ...variables, PATH: watchNetwork(ours, checkout.toolVariables().PATH) }, hide };

  let error: Error | undefined;
  try {
    for (const linked of project.packages.slice(0, -1)) {
      if (isUnbuilt(checkout.copyOf(linked.folder), linked.manifest)) checkout.build(linked, script);
    }
    const { bin } = JSON.parse(readFileSync(join(astroFolder(checkout), 'package.json'), 'utf8')) as {
      bin: { astro: string };
    };
    const plain = ['node', relative(folder, join(astroFolder(checkout), bin.astro)), 'build'] as const;
    if (project.manifest.scripts?.build) checkout.build(project, script);
    // The `build` script may build something else, such as a library that the site documents. Then run Astro too.
    const isSite = !project.manifest.scripts?.build || configFiles.ownConfigFile !== undefined;
    if (isSite && !readNote<BuildReport>(reportFile)?.output) checkout.build(project, script, plain);
  } catch (thrown) {
    if (!(thrown instanceof CommandError)) throw thrown;
    error = thrown;
  }
  const use = networkUse(ours);
  if (use) writeFileSync(join(options.cacheDir, NETWORK_NOTE), use);
  else if (!error && !mayHaveCachedReads(checkout, options.cacheDir))
    rmSync(join(options.cacheDir, NETWORK_NOTE), { force: true });
  return { report: readNote(reportFile), error };
}

/** Takes overridden variables out of the .env files, or Astro would build the files' values into the server. */
function prepareEnvFiles(checkout: Checkout, overridden: readonly string[]): void {
  for (const path of checkout.project.sources.keys()) {
    if (!ENV_FILE.test(path)) continue;
    const copy = join(checkout.folder, path);
    const text = withoutVariables(readText(copy) ?? '', overridden).replace(/\r\n?/g, '\n');
    rmSync(copy);
    writeFileSync(copy, text);
  }
}

/** Whether the caches may hold downloads, such as fonts or remote images, which hide that a build needs the network. */
function mayHaveCachedReads({ folder }: Checkout, cacheDir: string): boolean {
  const isLocal = /^(data-store|needs-adapter$|network-use$|assets\/(?!.*\.json$))/;
  return filesUnder(cacheDir).some((file) => !isLocal.test(file)) || existsSync(join(folder, 'node_modules/.cache'));
}

/** Deletes Astro's content store. A loader may keep removed entries, as Astro 5's `glob` does for an empty folder. */
function forgetContent(cacheDir: string): void {
  for (const name of readdirSync(cacheDir))
    if (name.startsWith('data-store')) rmSync(join(cacheDir, name), { recursive: true });
}

/** A site that left its images to a platform now needs Astro's own sharp, which pnpm hides from the built code. */
function exposeSharp(checkout: Checkout): void {
  const { folder, tree } = checkout;
  const sharp = realPackage('sharp', realpathSync(astroFolder(checkout)), tree);
  if (!sharp || findPackage('sharp', folder, tree)) return;
  const modules = join(folder, 'node_modules');
  mkdirSync(modules, { recursive: true });
  symlinkSync(relative(modules, sharp), join(modules, 'sharp'));
}

function astroFolder({ folder, tree, project }: Checkout): string {
  const found = findPackage('astro', folder, tree);
  if (!found)
    throw new Error(`${project.folder} does not depend on astro. Add it to the dependencies in package.json.`);
  return found;
}

/** Whether a linked package points at files that its `build` script makes, and git does not have. */
function isUnbuilt(folder: string, { scripts, main, exports }: Manifest): boolean {
  const targets = [
    main ?? [],
    JSON.stringify(exports ?? '').match(/(?<=:")\.\/[^"*]*|(?<=^")\.\/[^"*]*/g) ?? [],
  ].flat();
  return scripts?.build !== undefined && targets.some((target) => !existsSync(join(folder, target)));
}
