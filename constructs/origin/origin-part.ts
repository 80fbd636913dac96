import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { serialize } from '../../common/nginx/serialize';
import type { Host } from '../remote/host';
import type { Artifact, HostFile, Part } from '../remote/part';
import { buildArtifact, type BuildOptions } from '../../builder/build';
import { idFrom } from '../../builder/workstation/cache';
import { type AstroOriginProps, DEFAULTS } from './astro-origin-props';
import { originScript, ORIGIN } from './driver';
import { proxyConfig } from './proxy';
import type { Layout } from './layout';
import type { Project } from '../../builder/project/project';
import { nodesFile, type Subscriber } from './release-server';
import { proxyUnit, slotUnit } from './units';

/** What the build must know of the origin's sites. */
type Sites = Pick<BuildOptions, 'domains' | 'hasPeers'>;

/** Whom an origin serves. */
export interface Audience extends Sites {
  readonly clients: readonly Host[];
  readonly subscribers: readonly Subscriber[];

  /** The parts of the origins that it takes the place of. */
  readonly replaces?: readonly string[];
}

/** All that an Astro origin puts on its host. */
export function originPart(
  layout: Layout,
  props: AstroOriginProps,
  project: Project,
  { clients, subscribers, replaces = [], ...sites }: Audience,
): Part {
  const { port = DEFAULTS.port, healthPath, startTimeout = DEFAULTS.startTimeout } = props;
  const { name, account, unit, folder, configFolder } = layout;
  const environment = Object.entries(props.environment ?? {});
  const secrets = Object.entries({ ...props.secrets, ...(props.islandKey && { ASTRO_KEY: props.islandKey }) });
  const build = originBuild(project, props, sites);
  const addresses = clients.map((host) => host.clusterAddress);
  const proxy = proxyConfig({
    name,
    port,
    ipv6: [props.host.clusterAddress, ...addresses].some((address) => isIPv6(address)),
    clients: addresses,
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
    artifacts: { build },
    files: [
      { path: `/etc/systemd/system/${unit}.service`, content: proxyUnit(layout) },
      { path: `/etc/systemd/system/${unit}@.service`, content: slotUnit(layout, startTimeout) },
      { path: `${configFolder}/nginx.conf`, content: serialize(proxy) },
      { path: `${folder}/nodes`, content: nodesFile(subscribers) },
      ...environment.map(([key, content]) => ({ path: `${configFolder}/environment/${key}`, content })),
      ...secrets.map(([key, secret]) => ({ path: `${configFolder}/secrets/${key}`, content: '', secret })),
      installed('start-release.sh', folder),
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
      release: idFrom('release', [
        build.id,
        secrets.map(([key, secret]) => `${key} ${secret.fingerprint(`${unit}/${key}`)}`).sort(),
        startTimeout.seconds,
      ]),
    }),
  };
}

export function originBuild(
  project: Project,
  props: Omit<AstroOriginProps, 'host' | 'project'>,
  sites: Sites = {},
): Required<Artifact> {
  const { nodeVersion = DEFAULTS.nodeVersion, architecture = DEFAULTS.architecture } = props;
  return buildArtifact(project, {
    nodeVersion,
    architecture,
    environment: props.buildEnvironment,
    secrets: props.buildSecrets,
    islandKey: props.islandKey,
    runtimeVariables: Object.keys({ ...props.environment, ...props.secrets }),
    ...sites,
    acceptDropped: props.acceptDropped,
    platform: props.platform,
  });
}

function installed(name: string, folder: string): HostFile {
  return { path: `${folder}/${name}`, content: readFileSync(originScript(name), 'utf8') };
}
