import { basename } from 'node:path';
import {
  build,
  type Build,
  type BuildOptions,
  type BuildSecret,
  idOf,
  NetworkBuildError,
  type Project,
} from '../../builder';
import { commitOf, commitText } from '../../builder/project/commit';
import type { Pages } from '../../builder/release/pages';
import { progress } from '../../builder/workstation/commands';
import type { Secret } from '../core/secret';
import type { Artifact } from '../deploy/part';
import type { AstroOriginProps } from './astro-origin-props';
import { DEFAULTS } from './defaults';
import { keepAdvice } from './keep-release';

/** What the build must know of the origin's sites. */
export type Sites = Pick<BuildOptions, 'domains' | 'hasPeers'>;

export interface OriginBuild extends Required<Artifact> {
  /** Builds it now, if that has not been done. */
  made(): Build;

  /** Empty until the project is built. */
  readonly pages: Pages;
}

/** The builds that have been reported, since a synth asks for each several times but should report it once. */
const toldOf = new WeakMap<Project, Set<string>>();

/** The build runs when it is first packed, and its id may change then. `origin` names the origin in messages. */
export function originBuild(
  project: Project,
  props: Omit<AstroOriginProps, 'host' | 'project'>,
  sites: Sites = {},
  origin?: string,
): OriginBuild {
  const secrets = Object.entries(props.buildSecrets ?? {});
  const options: BuildOptions = {
    ...buildSettingsOf(props, sites),
    secrets: Object.fromEntries(secrets.map(([name, secret]) => [name, forBuild(secret, name)])),
    islandKey: props.islandKey && forBuild(props.islandKey, 'islandKey'),
  };
  let made: Build | undefined;
  const ensure = (): Build => (made ??= buildAndTell(project, options, origin));
  return {
    get id() {
      return made?.id ?? idOf(project, options);
    },
    get pages() {
      return made?.pages ?? {};
    },
    commit: () => commitText(commitOf(project)),
    made: ensure,
    pack: () => ensure().path,
    needs: () => ensure().needs.map(({ id, path }) => ({ id, pack: () => path })),
  };
}

/** All of a build's options that are no secret. */
export function buildSettingsOf(props: Omit<AstroOriginProps, 'host' | 'project'>, sites: Sites): BuildOptions {
  return {
    nodeVersion: props.nodeVersion ?? DEFAULTS.nodeVersion,
    architecture: props.architecture ?? DEFAULTS.architecture,
    environment: props.buildEnvironment,
    runtimeVariables: Object.keys({ ...props.environment, ...props.secrets }),
    ...sites,
    acceptDropped: props.acceptDropped,
    platform: props.platform,
  };
}

function buildAndTell(project: Project, options: BuildOptions, origin: string | undefined): Build {
  try {
    const made = build(project, options);
    const told = toldOf.get(project) ?? new Set<string>();
    if (told.has(`${origin} ${made.id}`)) return made;
    toldOf.set(project, told.add(`${origin} ${made.id}`));
    progress(`${origin ?? basename(project.folder)}: ${made.summary}`);
    for (const warning of made.warnings) progress(`Warning: ${warning}`);
    return made;
  } catch (error) {
    throw origin && error instanceof NetworkBuildError ? new Error(`${error.message}\n${keepAdvice(origin)}`) : error;
  }
}

function forBuild(secret: Secret, salt: string): BuildSecret {
  return { value: secret.read(), fingerprint: secret.fingerprint(salt), source: secret.toString() };
}
