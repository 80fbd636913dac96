// Computes a build's id, and runs the build unless an earlier one can be reused.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { INTEGRATION } from './astro/astro-build';
import { Checkout } from './install/checkout';
import { make, type Outcome } from './make';
import { judgeDropped, refuseUnseen, warningsOf } from './notes';
import type { BuildOptions } from './options';
import { LAUNCHER_FILES } from './pack/release';
import type { Project } from './project/project';
import { uncommittedVariablesFault } from './project/variables';
import { serverOnly, settingsOf } from './settings';
import { idFrom, prune, tarballOf, touch } from './workstation/cache';
import { cacheFolder } from './workstation/cache-folder';
import { digestFile, filesUnder, readNote } from './workstation/files';

export interface Tarball {
  readonly id: string;

  /** The path of a `.tar.gz` in the workstation's cache. */
  readonly path: string;
}

/** A release's files, with no secret and no path of this machine in them. */
export interface Build extends Tarball, Pick<Outcome, 'suppliesSessions' | 'sessionFiles' | 'pages'> {
  /** Node.js, packages and media, which a host unpacks beside it. */
  readonly needs: readonly Tarball[];

  /** One short line. */
  readonly summary: string;
  readonly warnings: readonly string[];
}

/** Part of every build's id. Raise it when the same inputs must give a new tarball. */
const FORMAT = 8;

/** Finished builds, by their inputs. Origins that share a `Project` get the same build, even if a CMS changes. */
const outcomes = new WeakMap<Project, Map<string, Outcome>>();

/** Throws if the build fails, or if the release is known to be wrong. */
export function build(project: Project, options: BuildOptions): Build {
  const { environment, secrets, runtimeVariables = [] } = options;
  const fault = uncommittedVariablesFault(project, [
    ...Object.keys({ ...environment, ...secrets }),
    ...runtimeVariables,
  ]);
  if (fault) throw new Error(fault);

  const inputs = inputsIdOf(project, options);
  const known = outcomes.get(project) ?? new Map<string, Outcome>();
  const earlier = (): Outcome | undefined => (options.isFresh ? undefined : (known.get(inputs) ?? cached(inputs)));
  const outcome =
    earlier() ??
    Checkout.use(project, options.nodeVersion, (checkout) => earlier() ?? makeAndKeep(inputs, checkout, options));
  outcomes.set(project, known.set(inputs, outcome));

  const unused = judgeDropped(project.folder, outcome.dropped, options.acceptDropped);
  refuseUnseen(
    project.folder,
    serverOnly(options).filter((name) => outcome.builtInVariables.includes(name)),
  );
  const tarball = (id: string): Tarball => ({ id, path: tarballOf(id) });
  const { id, needs, summary, secretFiles, suppliesSessions, sessionFiles, pages } = outcome;
  return {
    ...tarball(id),
    needs: needs.map(tarball),
    summary,
    suppliesSessions,
    sessionFiles,
    pages,
    warnings: [...warningsOf(project, secretFiles), ...unused],
  };
}

/** The id of the build, without making it. Where its inputs do not decide its output, `build` will give it another. */
export function idOf(project: Project, options: BuildOptions): string {
  const inputs = inputsIdOf(project, options);
  return outcomes.get(project)?.get(inputs)?.id ?? inputs;
}

function inputsIdOf(project: Project, options: BuildOptions): string {
  const { nodeVersion, architecture, islandKey } = options;
  const ourCode = [...filesUnder(INTEGRATION).map((name) => join(INTEGRATION, name)), ...LAUNCHER_FILES];
  const platform = [nodeVersion, architecture, islandKey?.fingerprint, options.platform];
  return idFrom('build', [FORMAT, ourCode.map(digestFile), project.digest, platform, settingsOf(project, options)]);
}

function outcomeFile(inputs: string): string {
  return join(cacheFolder('artifacts'), `${inputs}.json`);
}

function cached(inputs: string): Outcome | undefined {
  const outcome = readNote<Outcome>(outcomeFile(inputs));
  const files = outcome ? [outcomeFile(inputs), ...[outcome.id, ...outcome.needs].map(tarballOf)] : [];
  return files.every(touch) ? outcome : undefined;
}

function makeAndKeep(inputs: string, checkout: Checkout, options: BuildOptions): Outcome {
  const outcome = make(inputs, checkout, options);
  if (!outcome.readsNetwork && !options.isFresh) writeFileSync(outcomeFile(inputs), JSON.stringify(outcome));
  for (const kind of ['artifacts', 'astro', 'checkouts', 'digests', 'tools'] as const) prune(cacheFolder(kind));
  return outcome;
}
