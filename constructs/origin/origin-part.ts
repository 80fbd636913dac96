import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import type { Project } from '../../builder';
import { launcherFile } from '../../builder/pack/release';
import { idFrom } from '../../builder/workstation/cache';
import { serialize } from '../../common/nginx/serialize';
import { isToken, sha256Token } from '../core/cdktf';
import type { Secret } from '../core/secret';
import type { HostFile, Part } from '../remote/part';
import { type AstroOriginProps, DEFAULTS } from './astro-origin-props';
import { originScript, ORIGIN } from './driver';
import type { Layout } from './layout';
import type { OriginBuild } from './origin-build';
import type { Pool, Replica } from './pool';
import { proxyConfig } from './proxy';
import { nodesFile } from './release-server';
import { sessionSettings, type SessionStore } from './sessions/session-store';
import { proxyUnit, slotUnit } from './units';

export interface OriginPlan {
  readonly layout: Layout;
  readonly props: AstroOriginProps;
  readonly project: Project;

  /** Missing while the live release is kept. */
  readonly build?: OriginBuild;

  /** What `releaseInputs` gives for each origin of the pool. */
  readonly release: readonly (readonly string[])[];
  readonly pool: Pool;

  /** Those of the pool's that are this origin. */
  readonly replicas: readonly Replica[];
  readonly store?: SessionStore;

  /** The parts of the origins that it takes the place of. */
  readonly replaces?: readonly string[];
}

/** All that an Astro origin puts on its hosts: a part for each. */
export function originParts(plan: OriginPlan): Part[] {
  const { layout, props, project, build, pool, store, replaces = [] } = plan;
  const { healthPath, startTimeout = DEFAULTS.startTimeout } = props;
  const { name, account, unit, folder, configFolder } = layout;
  const [environment, secrets] = [Object.entries(props.environment ?? {}), secretsOf(props)];
  const writers = ['', '@a', '@b'].map((slot) => `${unit}${slot}.service`);
  const data = { folder: layout.dataFolder, site: { id: layout.firstId, writers, replaces } };
  const commonFiles = [
    { path: `/etc/systemd/system/${unit}.service`, content: proxyUnit(layout) },
    { path: `/etc/systemd/system/${unit}@.service`, content: slotUnit(layout, startTimeout, pool.isReplicated) },
    { path: `${folder}/nodes`, content: nodesFile(pool.subscribers) },
    ...environment.map(([key, content]) => ({ path: `${configFolder}/environment/${key}`, content })),
    ...secrets.map(([key, secret]) => ({ path: `${configFolder}/secrets/${key}`, content: '', secret })),
    ...['start-release.sh', 'astro-releases.sh', 'format-1-link.mjs'].map((script) => installed(script, folder)),
    { path: `${folder}/link.mjs`, content: readFileSync(launcherFile('link'), 'utf8') },
    { ...installed('rollback.sh', folder), mode: '0755' },
    ...(pool.isReplicated ? [installed('replica.sh', folder)] : []),
  ];

  return plan.replicas.map((replica): Part => {
    const { host, port } = replica;
    const id = pool.isReplicated ? pool.idOf(replica) : undefined;
    const proxy = proxyConfig({
      name: pool.name,
      port,
      ipv6: [host, ...pool.clients].some(({ clusterAddress }) => isIPv6(clusterAddress)),
      plainClients: pool.plainClients.map(({ clusterAddress }) => clusterAddress),
      socket: `${folder}/live.sock`,
      folder,
    });
    return {
      name: unit,
      only: [host],
      // Node.js needs libatomic from version 25 on.
      software: ['nginx', 'curl', 'sqlite3', 'libatomic1'],
      claims: [`port ${port}`],
      data,
      party: id === undefined ? undefined : { pool: pool.name, kind: 'replica', id, script: `${folder}/replica.sh` },
      artifacts: build && { build },
      files: [
        ...commonFiles,
        { path: `${configFolder}/nginx.conf`, content: serialize(proxy) },
        ...(id ? [{ path: `${folder}/pool`, content: `${pool.name}@${id}\n` }] : []),
        ...sessionSettings(folder, store?.membersFrom(host), props.sessionLifetime),
      ].sort((a, b) => (a.path < b.path ? -1 : 1)),
      ...ORIGIN.with({
        id: layout.id,
        name,
        account,
        port,
        pool: id && pool.name,
        replica: id,
        architecture: props.architecture ?? DEFAULTS.architecture,
        health_path: healthPath,
        start_timeout: startTimeout.seconds,
        keep: props.keepReleases ?? DEFAULTS.keepReleases,
        environment: environment.map(([key]) => key).sort(),
        secrets: secrets.map(([key]) => key).sort(),
        data_paths: project.dataPaths,
        release: build && plan.release.flat().join(' '),
      }),
    };
  });
}

/**
 * Words that change when an origin needs a new release. A lone origin's host adds its variables, but a pool's hosts must
 * all arrive at the same id.
 */
export function releaseInputs(
  { unit }: Layout,
  props: AstroOriginProps,
  build: OriginBuild | undefined,
  isReplicated: boolean,
): string[] {
  if (!build) return [];
  const { startTimeout = DEFAULTS.startTimeout } = props;
  const secrets = secretsOf(props).map(([key, secret]) => `${key} ${secret.fingerprint(`${unit}/${key}`)}`);
  const own = [build.id, secrets.sort(), startTimeout.seconds];
  if (!isReplicated) return [idFrom('release', own)];
  const variables = Object.entries(props.environment ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  const known = variables.map(([key, value]) => [key, !isToken(value) && value]);
  const late = variables.flatMap(([, value]) => (isToken(value) ? sha256Token(value) : []));
  return [idFrom('release', [...own, props.healthPath, known]), ...late];
}

function secretsOf({ secrets, islandKey }: AstroOriginProps): [string, Secret][] {
  return Object.entries({ ...secrets, ...(islandKey && { ASTRO_KEY: islandKey }) });
}

function installed(name: string, folder: string): HostFile {
  return { path: `${folder}/${name}`, content: readFileSync(originScript(name), 'utf8') };
}
