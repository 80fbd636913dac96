// Runs a project's build, checks what it wrote, and packs that.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Artifact } from './artifact';
import { type AstroBuild, buildWithAstro, networkUseOf, otherRuntime } from './astro/astro-build';
import type { Checkout } from './install/checkout';
import { runtimeArtifact } from './install/runtime';
import { adviceOn, lossesOf, summaryOf } from './notes';
import type { BuildOptions, BuildSecret } from './options';
import { archive } from './pack/archive';
import { digestOutput, findValue, makePortable } from './pack/build-output';
import { Dependencies } from './pack/dependencies';
import { deriveIslandKey } from './pack/island-key';
import { mediaPacks } from './pack/media';
import { ReleaseFolder } from './pack/release';
import { setSeedsAside } from './pack/seeds';
import { serverFilesOf } from './pack/server-files';
import { type Dropped, droppedFrom } from './project/platform-files';
import { type Project, SET_ISLAND_KEY } from './project/project';
import { type Pages, pagesIn } from './release/pages';
import { takeRules } from './rules';
import { type Settings, settingsOf } from './settings';
import { cachedArtifact, idFrom, inWorkFolder, tarballOf, touch } from './workstation/cache';
import { cacheFolder } from './workstation/cache-folder';
import { CommandError, withProgress } from './workstation/commands';
import { digestOf, filesUnder } from './workstation/files';

type Variables = Readonly<Record<string, string>>;

/** What is kept beside a build's tarball. */
export interface Outcome {
  readonly id: string;
  readonly needs: readonly string[];
  readonly readsNetwork: boolean;
  readonly summary: string;
  readonly dropped: readonly Dropped[];
  readonly secretFiles: readonly string[];
  readonly builtInVariables: readonly string[];
  readonly pages: Pages;

  /** Whether the build has our session driver. */
  readonly suppliesSessions: boolean;

  /** The folder of the sessions, if the project's own driver keeps them in files. */
  readonly sessionFiles?: string;
}

/** The failure of a build that reads from the network. The project itself may be sound. */
export class NetworkBuildError extends Error {}

/** The build gets the id of its inputs, if those decide its output. */
export function make(inputsId: string, checkout: Checkout, options: BuildOptions): Outcome {
  const { project } = checkout;
  const settings = settingsOf(project, options);
  // Staging and production may load other content into Astro's cache.
  const cacheKey = [project.folder, settings.environment, settings.secretFingerprints, settings.defaults];
  const cacheDir = join(cacheFolder('astro'), digestOf(cacheKey));
  mkdirSync(cacheDir, { recursive: true });
  touch(cacheDir);
  const key = options.islandKey ? deriveIslandKey(valueOf(options.islandKey)) : randomBytes(32).toString('base64');
  const given = Object.entries(options.secrets ?? {}).map(([name, secret]) => [name, valueOf(secret)] as const);
  const secrets = { ...Object.fromEntries(given), ASTRO_KEY: key };
  const built = runAstro(checkout, cacheDir, secrets, settings, options.nodeVersion);
  const { report } = built;
  const networkUse = networkUseOf(cacheDir);

  return inWorkFolder(cacheFolder('checkouts'), (workFolder) => {
    const release = new ReleaseFolder(join(workFolder, 'release'), report);
    if (!release.isStatic)
      makePortable(join(release.folder, 'dist/server'), { islandKey: key, tree: checkout.tree, cacheDir });
    setSeedsAside(release.folder, checkout.folder, project.dataPaths, report);
    checkOutput(project, built, release, options.islandKey ? secrets : Object.fromEntries(given), settings, options);

    const modules = release.chunks.flatMap(({ sources }) => sources);
    const own = release.isStatic ? undefined : serverFilesOf(project, checkout.folder, modules, secrets);
    release.addServerFiles(checkout.folder, own?.files ?? []);
    const folder = join(release.folder, 'dist/client');
    const taken = takeRules(project, { ...report, folder, isStatic: release.isStatic }, options.platform);
    release.describe(project.manifest, project.dataPaths, taken.rules, settings.defaults);

    const imported = [...new Set([...release.chunks, own].flatMap((each) => each?.packages ?? []))].sort();
    const dependencies = release.isStatic ? undefined : new Dependencies(checkout, imported, options.architecture);
    const forServer = dependencies ? [runtimeArtifact(options), dependencies.artifact()] : [];
    const isPinned = !options.isFresh && networkUse === undefined && project.manager.lockFile !== undefined;
    const files = filesUnder(folder);
    return {
      ...pack(release, forServer, isPinned ? inputsId : undefined),
      readsNetwork: networkUse !== undefined,
      summary: summaryOf(project, built, files, networkUse),
      dropped: [
        ...droppedFrom(project, report.adapter, report.srcDir, { ...report, folder, files }),
        ...taken.dropped,
        ...lossesOf(release.strays, own?.displaced ?? [], dependencies),
      ],
      secretFiles: own?.secret ?? [],
      builtInVariables: report.builtInVariables,
      pages: pagesIn(readFileSync(join(release.folder, 'manifest'), 'utf8')),
      suppliesSessions: !release.isStatic && report.sessions !== undefined,
      sessionFiles: release.isStatic ? undefined : report.sessionFiles,
    };
  });
}

function runAstro(
  checkout: Checkout,
  cacheDir: string,
  secrets: Variables,
  { defaults, environment, standIns, allowedDomains, supplyCache }: Settings,
  nodeVersion: string,
): AstroBuild {
  const variables = {
    CI: 'true',
    ASTRO_TELEMETRY_DISABLED: '1',
    DO_NOT_TRACK: '1',
    ...defaults,
    ...environment,
    ...secrets,
  };
  try {
    const hide = Object.values(secrets);
    return buildWithAstro(checkout, { variables, hide, standIns, allowedDomains, supplyCache, cacheDir });
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    const message = [error.message, ...adviceOn(error.message, checkout.project, nodeVersion)].join('\n');
    throw networkUseOf(cacheDir) ? new NetworkBuildError(message) : new Error(message);
  }
}

function checkOutput(
  project: Project,
  { report }: AstroBuild,
  release: ReleaseFolder,
  secrets: Variables,
  { standIns }: Settings,
  { islandKey }: BuildOptions,
): void {
  const [island] = report.islands;
  if (island && !islandKey) throw new Error(`${project.folder} has a server island in ${island}. ${SET_ISLAND_KEY}`);
  for (const [source, use] of Object.entries(report.platformUses ?? {})) {
    if (release.chunks.some(({ sources }) => sources.includes(source))) throw otherRuntime(project.folder, use);
  }

  const found = findValue(release.folder, filesUnder(release.folder), { ...secrets, ...standIns });
  if (!found) return;
  const fault =
    found.name in standIns
      ? 'is set only when the server runs. Add it to buildEnvironment, or read it in a page that is rendered on demand.'
      : 'is secret. Use it only to fetch content, and never in a PUBLIC_ variable. Code that runs on demand should get it as one of secrets, and read it from process.env or astro:env.';
  throw new Error(`The build of ${project.folder} wrote ${found.name} into ${found.file}, but it ${fault}`);
}

/** Without an id, the tarball is named by its contents. */
function pack(release: ReleaseFolder, forServer: readonly Artifact[], given?: string): Pick<Outcome, 'id' | 'needs'> {
  const { folder } = release;
  const all = filesUnder(folder);
  const media = [
    ...mediaPacks(
      folder,
      all.filter((file) => file.startsWith('dist/client/')),
    ),
    ...mediaPacks(
      folder,
      all.filter((file) => file.startsWith('files/')),
      'files',
    ),
  ];
  const needed = [...forServer, ...media.map(({ artifact }) => artifact)];
  for (const artifact of withProgress('Packing parts', needed)) artifact.pack();
  const needs = needed.map((artifact) => artifact.id);
  writeFileSync(join(folder, 'needs'), needs.map((each) => `${each}\n`).join(''));

  const packed = new Set(media.flatMap(({ files }) => files));
  const files = [...all.filter((file) => !packed.has(file)), 'needs'];
  // Replace any earlier tarball with this id: the artifacts that it needs have left the cache.
  if (given) rmSync(tarballOf(given), { force: true });
  const id = given ?? idFrom('build', digestOutput(folder, files));
  cachedArtifact(id, (workFolder) => archive(folder, files, workFolder, { followLinks: true })).pack();
  return { id, needs };
}

function valueOf({ value, source }: BuildSecret): string {
  if (value === undefined) throw new Error(`${source} is missing or empty, and the build needs it.`);
  return value;
}
