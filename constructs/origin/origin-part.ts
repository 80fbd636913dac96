import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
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
import { launcherFile } from '../../builder/pack/release';
import { progress } from '../../builder/workstation/commands';
import type { Secret } from '../core/secret';
import { serialize } from '../../common/nginx/serialize';
import type { Host } from '../remote/host';
import type { Artifact, HostFile, Part } from '../remote/part';
import { idFrom } from '../../builder/workstation/cache';
import { type AstroOriginProps, DEFAULTS } from './astro-origin-props';
import { originScript, ORIGIN } from './driver';
import { keepAdvice, keepsRelease } from './keep-release';
import { proxyConfig } from './proxy';
import type { Layout } from './layout';
import { nodesFile, type Subscriber } from './release-server';
import { proxyUnit, slotUnit } from './units';

/** What the build must know of the origin's sites. */
type Sites = Pick<BuildOptions, 'domains' | 'hasPeers'>;

/** Whom an origin serves. */
export interface Audience extends Sites {
  readonly clients: readonly Host[];

  /** Those of them that are no web nodes, and so have no key. */
  readonly plainClients?: readonly Host[];
  readonly subscribers: readonly Subscriber[];

  /** The parts of the origins that it takes the place of. */
  readonly replaces?: readonly string[];
}

/** All that an Astro origin puts on its host. */
export function originPart(
  layout: Layout,
  props: AstroOriginProps,
  project: Project,
  { clients, plainClients = [], subscribers, replaces = [], ...sites }: Audience,
): Part {
  const { port = DEFAULTS.port, healthPath, startTimeout = DEFAULTS.startTimeout } = props;
  const { name, account, unit, folder, configFolder } = layout;
  const environment = Object.entries(props.environment ?? {});
  const secrets = Object.entries({ ...props.secrets, ...(props.islandKey && { ASTRO_KEY: props.islandKey }) });
  const built = keepsRelease(layout.id) ? undefined : originBuild(project, props, sites, layout.id);
  const addresses = clients.map((host) => host.clusterAddress);
  const proxy = proxyConfig({
    name,
    port,
    ipv6: [props.host.clusterAddress, ...addresses].some((address) => isIPv6(address)),
    plainClients: plainClients.map((host) => host.clusterAddress),
    socket: `${folder}/live.sock`,
    folder,
  });

  return {
    name: unit,
    software: ['nginx', 'curl', 'sqlite3'],
    claims: [`port ${port}`],
    data: {
      folder: layout.dataFolder,
      site: { id: layout.firstId, writers: ['', '@a', '@b'].map((slot) => `${unit}${slot}.service`), replaces },
    },
    artifacts: built && { build: built },
    files: [
      { path: `/etc/systemd/system/${unit}.service`, content: proxyUnit(layout) },
      { path: `/etc/systemd/system/${unit}@.service`, content: slotUnit(layout, startTimeout) },
      { path: `${configFolder}/nginx.conf`, content: serialize(proxy) },
      { path: `${folder}/nodes`, content: nodesFile(subscribers) },
      ...environment.map(([key, content]) => ({ path: `${configFolder}/environment/${key}`, content })),
      ...secrets.map(([key, secret]) => ({ path: `${configFolder}/secrets/${key}`, content: '', secret })),
      installed('start-release.sh', folder),
      installed('format-1-link.mjs', folder),
      { path: `${folder}/link.mjs`, content: readFileSync(launcherFile('link'), 'utf8') },
      installed('astro-releases.sh', folder),
      { ...installed('rollback.sh', folder), mode: '0755' },
    ].sort((a, b) => (a.path < b.path ? -1 : 1)),
    ...ORIGIN.with({
      id: layout.id,
      name,
      account,
      port,
      architecture: props.architecture ?? DEFAULTS.architecture,
      health_path: healthPath,
      start_timeout: startTimeout.seconds,
      keep: props.keepReleases ?? DEFAULTS.keepReleases,
      environment: environment.map(([key]) => key).sort(),
      secrets: secrets.map(([key]) => key).sort(),
      data_paths: project.dataPaths,
      release:
        built &&
        idFrom('release', [
          built.id,
          secrets.map(([key, secret]) => `${key} ${secret.fingerprint(`${unit}/${key}`)}`).sort(),
          startTimeout.seconds,
        ]),
    }),
  };
}

/** It is built when it is first packed, and may then get another id. `origin` is the id of the one that it is for. */
export function originBuild(
  project: Project,
  props: Omit<AstroOriginProps, 'host' | 'project'>,
  sites: Sites = {},
  origin?: string,
): Required<Artifact> {
  const { nodeVersion = DEFAULTS.nodeVersion, architecture = DEFAULTS.architecture } = props;
  const secrets = Object.entries(props.buildSecrets ?? {});
  const options: BuildOptions = {
    nodeVersion,
    architecture,
    environment: props.buildEnvironment,
    secrets: Object.fromEntries(secrets.map(([name, secret]) => [name, forBuild(secret, name)])),
    islandKey: props.islandKey && forBuild(props.islandKey, 'islandKey'),
    runtimeVariables: Object.keys({ ...props.environment, ...props.secrets }),
    ...sites,
    acceptDropped: props.acceptDropped,
    platform: props.platform,
  };
  let made: Build | undefined;
  const ensure = (): Build => (made ??= buildAndTell(project, options, origin));
  return {
    get id() {
      return made?.id ?? idOf(project, options);
    },
    pack: () => ensure().path,
    needs: () => ensure().needs.map(({ id, path }) => ({ id, pack: () => path })),
  };
}

function buildAndTell(project: Project, options: BuildOptions, origin: string | undefined): Build {
  try {
    const made = build(project, options);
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

function installed(name: string, folder: string): HostFile {
  return { path: `${folder}/${name}`, content: readFileSync(originScript(name), 'utf8') };
}
