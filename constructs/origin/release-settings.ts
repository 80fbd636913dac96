// What a host adds to a build to make a release of it. host/make-release.sh reads these files.
import { digestOf } from '../../builder/workstation/files';
import { replaceTokens, tokensIn } from '../../common/tokens';
import { shortDigest } from '../core/tokens';
import { envFile } from '../core/env-file';
import type { Secret } from '../core/secret';
import type { HostFile } from '../deploy/part';
import type { AstroOriginProps } from './astro-origin-props';
import { DEFAULTS } from './defaults';
import { plainDataPaths } from './data-paths';

const ID_LENGTH = 12;
const DIGEST_LENGTH = 20;

export type ReleaseProps = Pick<
  AstroOriginProps,
  'environment' | 'secrets' | 'islandKey' | 'healthPath' | 'startTimeout' | 'keepReleases' | 'dataPaths'
>;

export interface ReleaseSettings {
  readonly props: ReleaseProps;

  /** Keeps apart the fingerprints of a secret that several origins have. */
  readonly salt: string;
  readonly configFolder: string;
  readonly dataFolder: string;

  /** The names of secrets whose files the host makes. */
  readonly hostsSecrets?: readonly string[];
}

/** The id by which plans, hosts and commands know a release. A pool's is made of all its origins' inputs. */
export function releaseId(buildsAndDigests: readonly string[]): string {
  return shortDigest(buildsAndDigests, ID_LENGTH);
}

/** Changes when a build would make another release. */
export function variablesDigest({ props, salt }: Pick<ReleaseSettings, 'props' | 'salt'>): string {
  const { healthPath, startTimeout = DEFAULTS.startTimeout } = props;
  const secrets = secretsOf(props).map(([key, secret]) => `${key} ${secret.fingerprint(`${salt}/${key}`)}`);
  const variables = Object.entries(props.environment ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  const known = variables.map(([key, value]) => [key, replaceTokens(value, '\0')]);
  const late = variables.flatMap(([, value]) => tokensIn(value));
  const rest = [healthPath, startTimeout.seconds, plainDataPaths(props.dataPaths)];
  return shortDigest([digestOf([secrets.sort(), known, rest]), ...late], DIGEST_LENGTH);
}

export function releaseFiles(settings: ReleaseSettings): HostFile[] {
  const { props, configFolder, dataFolder, hostsSecrets = [] } = settings;
  const [environment, secrets] = [Object.entries(props.environment ?? {}), secretsOf(props)];
  const variables = envFile({
    VARIABLES_DIGEST: variablesDigest(settings),
    VARIABLE_NAMES: environment.map(([key]) => key).sort(),
    SECRET_NAMES: [...secrets.map(([key]) => key), ...hostsSecrets].sort(),
    DATA_FOLDER: dataFolder,
    DATA_PATHS: plainDataPaths(props.dataPaths),
    HEALTH_PATH: props.healthPath,
    START_SECONDS: (props.startTimeout ?? DEFAULTS.startTimeout).seconds,
    KEPT_RELEASES: props.keepReleases ?? DEFAULTS.keepReleases,
  });
  return [
    { path: `${configFolder}/release.env`, content: variables },
    ...environment.map(([key, content]) => ({ path: `${configFolder}/environment/${key}`, content })),
    ...secrets.map(([key, secret]) => ({ path: `${configFolder}/secrets/${key}`, content: '', secret })),
  ];
}

function secretsOf({ secrets, islandKey }: ReleaseProps): [string, Secret][] {
  return Object.entries({ ...secrets, ...(islandKey && { ASTRO_KEY: islandKey }) });
}
