import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Artifact } from './artifact';
import { cacheFolder } from './workstation/cache-folder';
import { digestFile, digestOf, filesUnder, readNote } from './workstation/files';
import { isData } from './project/data';
import { type Dropped, droppedFrom } from './project/platform-files';
import { type Project, SET_ISLAND_KEY } from './project/project';
import { archive } from './pack/archive';
import { type AstroBuild, buildWithAstro, INTEGRATION, otherRuntime } from './astro/astro-build';
import { findValue, makePortable } from './pack/build-output';
import { cachedArtifact, idFrom, inWorkFolder, prune, tarballOf, touch } from './workstation/cache';
import { Checkout } from './install/checkout';
import { CommandError, progress, withProgress } from './workstation/commands';
import { Dependencies } from './pack/dependencies';
import { deriveIslandKey } from './pack/island-key';
import { mediaPacks } from './pack/media';
import { adviceOn, buildNotes, judgeDropped, unseenVariableWarning } from './notes';
import { LAUNCHER_FILES, ReleaseFolder } from './pack/release';
import { type Platform, runtimeArtifact } from './install/runtime';
import { setSeedsAside } from './pack/seeds';
import { takeRules } from './rules';
import type { Platform as RulesPlatform } from './rules/rule';
import { filesOpenedBy } from './pack/server-files';

/** A value that no id, log or tarball may show. */
export interface Secret {
  read(): string | undefined;

  /** Changes when the value does. */
  fingerprint(salt: string): string;

  /** Says where it comes from. */
  toString(): string;
}

export interface BuildOptions extends Platform {
  readonly environment?: Readonly<Record<string, string>>;
  readonly secrets?: Readonly<Record<string, Secret>>;
  readonly islandKey?: Secret;

  /** The names of the variables that the server will have. */
  readonly runtimeVariables?: readonly string[];

  /** The names of its sites. Without any, Astro takes every name. */
  readonly domains?: readonly string[];
  readonly acceptDropped?: readonly string[];
  readonly platform?: RulesPlatform;

  /** Whether a site of its has other origins too, whose pages it could not invalidate. */
  readonly hasPeers?: boolean;
}

/** What is kept beside a build's tarball. */
interface Outcome {
  readonly needs: readonly string[];
  readonly notes: readonly string[];
  readonly dropped: readonly Dropped[];
  readonly builtInVariables: readonly string[];
}

/** Raise it when the same inputs must give a new tarball. */
const FORMAT = 5;

/** A release's files, with no secret and no path of this machine in them. Its id is known before it is built. */
export function buildArtifact(project: Project, options: BuildOptions): Artifact & { needs(): Artifact[] } {
  const { nodeVersion, architecture, environment = {}, secrets = {}, islandKey } = options;
  const variables = [
    sortedEntries(environment),
    sortedEntries(secrets).map(([name, secret]) => [name, secret.fingerprint(name)]),
  ];
  const ourCode = [...filesUnder(INTEGRATION).map((name) => join(INTEGRATION, name)), ...LAUNCHER_FILES];
  const id = idFrom('build', [
    [FORMAT, ourCode.map(digestFile), project.digest, nodeVersion, architecture, islandKey?.fingerprint('islandKey')],
    [variables, sortedEntries(standIns(project, options)), allowedDomains(options), Boolean(options.hasPeers)],
    ['rules', options.platform],
  ]);

  let outcome: Outcome | undefined;
  const ensure = (): Outcome => {
    if (outcome) return outcome;
    // Staging and production may load other content into Astro's cache.
    const cacheDir = join(cacheFolder('astro'), digestOf([project.folder, variables]));
    const made =
      cachedOutcome(id) ??
      Checkout.use(project, nodeVersion, (checkout) => cachedOutcome(id) ?? make(id, checkout, cacheDir, options));
    const dropped = judgeDropped(project.folder, made.dropped, options.acceptDropped);
    const unseen = serverOnly(options).filter((name) => made.builtInVariables.includes(name));
    for (const note of [...made.notes, ...dropped, ...unseen.map(unseenVariableWarning)]) progress(note);
    return (outcome = made);
  };
  return {
    id,
    pack: () => (ensure(), tarballOf(id)),
    needs: () => ensure().needs.map((needed) => ({ id: needed, pack: () => tarballOf(needed) })),
  };
}

function outcomeFile(id: string): string {
  return join(cacheFolder('artifacts'), `${id}.json`);
}

function cachedOutcome(id: string): Outcome | undefined {
  const outcome = readNote<Outcome>(outcomeFile(id));
  return outcome && [outcomeFile(id), ...[id, ...outcome.needs].map(tarballOf)].every(touch) ? outcome : undefined;
}

function make(id: string, checkout: Checkout, cacheDir: string, options: BuildOptions): Outcome {
  const { project } = checkout;
  mkdirSync(cacheDir, { recursive: true });
  touch(cacheDir);
  const key = options.islandKey ? deriveIslandKey(valueOf(options.islandKey)) : randomBytes(32).toString('base64');
  const given = Object.fromEntries(
    Object.entries(options.secrets ?? {}).map(([name, secret]) => [name, valueOf(secret)]),
  );
  const secrets = { ...given, ASTRO_KEY: key };
  const built = build(checkout, cacheDir, secrets, options);

  const outcome = inWorkFolder(cacheFolder('checkouts'), (workFolder) => {
    const release = new ReleaseFolder(join(workFolder, 'release'), built.report);
    if (!release.isStatic)
      makePortable(join(release.folder, 'dist/server'), { islandKey: key, tree: checkout.tree, cacheDir });
    const imported = [...new Set(release.chunks.flatMap(({ packages }) => packages))].sort();
    const modules = release.chunks.flatMap(({ sources }) => sources);
    const { dataPaths } = project;
    const opened = filesOpenedBy(checkout.folder, modules, imported).filter((file) => !isData(dataPaths, file));
    const unplaced = release.addServerFiles(checkout.folder, opened);
    setSeedsAside(release.folder, checkout.folder, dataPaths, built.report);
    checkOutput(project, built, release, options.islandKey ? secrets : given, options);
    const folder = join(release.folder, 'dist/client');
    const taken = takeRules(project, { ...built.report, folder, isStatic: release.isStatic }, options.platform);
    release.describe(project.manifest, dataPaths, taken.rules);

    const dependencies = release.isStatic ? undefined : new Dependencies(checkout, imported, options.architecture);
    const needs = pack(id, release, dependencies ? [runtimeArtifact(options), dependencies.artifact()] : []);
    const notes = buildNotes(built, release, {
      domains: options.domains ?? [],
      hasPeers: Boolean(options.hasPeers),
      unloadable: release.unloadable.map((path) => relative(checkout.folder, path)),
      unplaced,
      builtForThisMachine: dependencies?.builtForThisMachine ?? [],
    });
    const { adapter, srcDir, builtInVariables } = built.report;
    const dropped = droppedFrom(project, adapter, srcDir, { ...built.report, folder, files: filesUnder(folder) });
    return { needs, notes, dropped: [...dropped, ...taken.dropped], builtInVariables };
  });
  writeFileSync(outcomeFile(id), JSON.stringify(outcome));
  for (const kind of ['artifacts', 'astro', 'checkouts', 'digests', 'tools'] as const) prune(cacheFolder(kind));
  return outcome;
}

function build(
  checkout: Checkout,
  cacheDir: string,
  secrets: Readonly<Record<string, string>>,
  options: BuildOptions,
): AstroBuild {
  const variables = { ASTRO_TELEMETRY_DISABLED: '1', ...options.environment, ...secrets };
  try {
    return buildWithAstro(checkout, {
      variables,
      hide: Object.values(secrets),
      standIns: standIns(checkout.project, options),
      allowedDomains: allowedDomains(options),
      supplyCache: !options.hasPeers,
      cacheDir,
    });
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    const advice = adviceOn(error.message, checkout.project, Object.keys(variables), options.nodeVersion);
    throw new Error([error.message, ...advice].join('\n'));
  }
}

function checkOutput(
  project: Project,
  { report }: AstroBuild,
  release: ReleaseFolder,
  secrets: Readonly<Record<string, string>>,
  options: BuildOptions,
): void {
  const [island] = report.islands;
  if (island && !options.islandKey)
    throw new Error(`${project.folder} has a server island in ${island}. ${SET_ISLAND_KEY}`);
  for (const [source, use] of Object.entries(report.platformUses ?? {})) {
    if (release.chunks.some(({ sources }) => sources.includes(source))) throw otherRuntime(project.folder, use);
  }

  const late = standIns(project, options);
  const found = findValue(release.folder, filesUnder(release.folder), { ...secrets, ...late });
  if (!found) return;
  const fault =
    found.name in late
      ? 'is set only when the server runs. Add it to buildEnvironment, or read it in a page that is rendered on demand.'
      : 'is secret. Use it only to fetch content, and never in a PUBLIC_ variable. Code that runs on demand should get it as one of secrets, and read it from process.env or astro:env.';
  throw new Error(`The build of ${project.folder} wrote ${found.name} into ${found.file}, but it ${fault}`);
}

/** Returns the ids of the other artifacts that the release needs. */
function pack(id: string, release: ReleaseFolder, forServer: readonly Artifact[]): string[] {
  const media = mediaPacks(
    release.folder,
    filesUnder(release.folder).filter((file) => file.startsWith('dist/client/')),
  );
  const needed = [...forServer, ...media.map(({ artifact }) => artifact)];
  for (const artifact of withProgress('Packing parts', needed)) artifact.pack();
  const needs = needed.map((artifact) => artifact.id);
  writeFileSync(join(release.folder, 'needs'), needs.map((each) => `${each}\n`).join(''));

  const packed = new Set(media.flatMap(({ files }) => files));
  const files = filesUnder(release.folder).filter((file) => !packed.has(file));
  // One that is left from before has lost what it needs.
  rmSync(tarballOf(id), { force: true });
  cachedArtifact(id, (workFolder) => archive(release.folder, files, workFolder, { followLinks: true })).pack();
  return needs;
}

/** What the build gets in place of each variable that only the server has, and that the code reads as Vite's. */
function standIns(project: Project, options: BuildOptions): Record<string, string> {
  const names = serverOnly(options).filter((name) => project.code.importedVariables.has(name));
  return Object.fromEntries(names.map((name) => [name, `unset-${name}-during-build`]));
}

function serverOnly({ runtimeVariables = [], environment, secrets }: BuildOptions): string[] {
  return runtimeVariables.filter((name) => !(name in { ...environment, ...secrets }));
}

/** Health checks come as localhost. */
function allowedDomains({ domains = [] }: BuildOptions): { hostname?: string }[] {
  if (domains.length === 0) return [{}];
  return [...new Set([...domains, 'localhost'])].sort().map((name) => ({ hostname: name.replace(/^\*\./, '**.') }));
}

function valueOf(secret: Secret): string {
  const value = secret.read();
  if (value === undefined) throw new Error(`${secret.toString()} is missing or empty, and the build needs it.`);
  return value;
}

function sortedEntries<T>(record: Readonly<Record<string, T>>): [string, T][] {
  return Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));
}
