import { randomBytes } from 'node:crypto';
import type { Secret } from '../../core/secret';
import type { Artifact } from '../../remote/part';
import { type Project, SET_ISLAND_KEY } from '../project/project';
import { BuildOutput } from './build-output';
import { cachedArtifact, idFrom } from './cache';
import { Checkout } from './checkout';
import { archive, progress, run } from './commands';
import { deriveIslandKey } from './island-key';

export interface BuildOptions {
  readonly nodeVersion: string;
  readonly environment?: Readonly<Record<string, string>>;
  readonly secrets?: Readonly<Record<string, Secret>>;
  readonly islandKey?: Secret;

  /** The names of the variables that the server will have. */
  readonly runtimeVariables?: readonly string[];
}

/** Raise it when the same inputs must give a new tarball. */
const FORMAT = 2;
/** All that a build sees of this machine's environment: the rest is no part of its id, and may be secret. */
const INHERITED = /^(HOME|TMPDIR|NODE_OPTIONS|NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR)|(HTTPS?|NO)_PROXY)$/i;

/** What `astro build` writes, with no secret and no path of this machine in it. */
export function buildArtifact(project: Project, options: BuildOptions): Artifact {
  const { nodeVersion, environment = {}, secrets = {}, islandKey } = options;
  const id = idFrom('build', [
    [FORMAT, project.digest, project.npmSettings, nodeVersion, islandKey?.fingerprint('islandKey')],
    sortedEntries(environment),
    sortedEntries(secrets).map(([name, secret]) => [name, secret.fingerprint(name)]),
    sortedEntries(standIns(project, options)),
  ]);
  return cachedArtifact(id, (workFolder) => {
    progress(`Building ${project.folder}`);
    const checkout = new Checkout(project, nodeVersion, workFolder);
    checkout.npm('ci', '--include=dev');
    return archive(checkout.folder, build(project, checkout, options).entries);
  });
}

function build(project: Project, checkout: Checkout, options: BuildOptions): BuildOutput {
  const key = options.islandKey ? deriveIslandKey(valueOf(options.islandKey)) : randomBytes(32).toString('base64');
  const secrets = Object.fromEntries(
    Object.entries(options.secrets ?? {}).map(([name, secret]) => [name, valueOf(secret)]),
  );
  const lateVariables = standIns(project, options);
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))),
    ...{ PATH: checkout.searchPath, ASTRO_TELEMETRY_DISABLED: '1', npm_config_update_notifier: 'false' },
    ...{ ...lateVariables, ...options.environment, ...secrets, ASTRO_KEY: key },
  };
  run(
    `build ${project.folder}`,
    project.packages.manifest.scripts?.build ? ['npm', 'run', 'build'] : ['node_modules/.bin/astro', 'build'],
    { cwd: checkout.folder, env, hide: [key, ...Object.values(secrets)] },
  );

  const output = new BuildOutput(checkout.folder, project.folder);
  if (output.hasIslands && !options.islandKey)
    throw new Error(`${project.folder} has server islands. ${SET_ISLAND_KEY}`);
  output.makePortable(key);
  output.refuse(
    { ASTRO_KEY: key, ...secrets },
    'is secret',
    'Use it only to fetch content, and never in a PUBLIC_ variable.',
  );
  output.refuse(
    lateVariables,
    'is set only when the server runs',
    'Add it to buildEnvironment, or read it from process.env in a page that is rendered on demand.',
  );
  return output;
}

/** Astro 5 makes `import.meta.env.NAME` a look-up at run time only if the build has that variable too. */
function standIns(
  project: Project,
  { runtimeVariables = [], environment, secrets }: BuildOptions,
): Record<string, string> {
  const given = { ...environment, ...secrets };
  const names = runtimeVariables.filter((name) => project.importedVariables.has(name) && !(name in given));
  return Object.fromEntries(names.map((name) => [name, `unset-${name}-during-build`]));
}

function valueOf(secret: Secret): string {
  const value = secret.read();
  if (value === undefined) throw new Error(`${secret.toString()} is missing or empty, and the build needs it.`);
  return value;
}

function sortedEntries<T>(record: Readonly<Record<string, T>>): [string, T][] {
  return Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));
}
