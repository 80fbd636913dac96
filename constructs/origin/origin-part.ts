import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { launcherFile } from '../../builder/pack/release';
import { serialize } from '../../common/nginx/serialize';
import type { HostFacts } from '../deploy/host-props';
import type { HostFile, Part } from '../deploy/part';
import type { AstroOriginProps } from './astro-origin-props';
import { DEFAULTS } from './defaults';
import { originScript, ORIGIN } from './driver';
import type { Layout } from './layout';
import type { OriginBuild } from './origin-build';
import type { Pool, Replica } from './pool';
import { proxyConfig } from './proxy';
import type { Previews } from './publishing/previews';
import { nodesFile } from './release-server';
import { releaseFiles } from './release-settings';
import { sessionSettings, type SessionStore } from './sessions/session-store';
import { proxyUnit, slotUnit } from './units';

const SCRIPTS = ['start-release.sh', 'astro-releases.sh', 'release-steps.sh', 'format-1-link.mjs'];

export interface OriginPlan {
  readonly layout: Layout;
  readonly props: AstroOriginProps;

  /** These two are missing without a project, and while the live release is kept. */
  readonly build?: OriginBuild;
  readonly release?: string;

  /** The digest of the release's variables. Missing while the live release is kept. */
  readonly variables?: string;
  readonly previews?: Previews;

  /** Whether any origin's previews run on that host. */
  hasPreviews(host: HostFacts): boolean;
  readonly pool: Pool;

  /** The pool's replicas that belong to this origin. */
  readonly replicas: readonly Replica[];
  readonly store?: SessionStore;

  /** The names of the parts of the origins that this one replaces. */
  readonly replaces?: readonly string[];
}

/** All that an Astro origin puts on its hosts: a part for each. */
export function originParts(plan: OriginPlan): Part[] {
  const { layout, props, build, pool, store, previews, replaces = [] } = plan;
  const { startTimeout = DEFAULTS.startTimeout } = props;
  const { name, account, unit, folder, configFolder } = layout;
  const writers = ['', '@a', '@b'].map((slot) => `${unit}${slot}.service`);
  const data = { folder: layout.dataFolder, site: { id: layout.firstId, writers, replaces } };
  const commonFiles = [
    { path: `/etc/systemd/system/${unit}.service`, content: proxyUnit(layout) },
    { path: `/etc/systemd/system/${unit}@.service`, content: slotUnit(layout, startTimeout, pool.isReplicated) },
    { path: `${folder}/nodes`, content: nodesFile(pool.subscribers) },
    ...releaseFiles({ ...layout, props, salt: unit }),
    ...SCRIPTS.map((script) => installed(script, folder)),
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
      admitsOnlyRootLocally: plan.hasPreviews(host),
      socket: `${folder}/live.sock`,
      folder,
      previews: previews?.host === host ? previews : undefined,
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
        start_timeout: startTimeout.seconds,
        published_only: props.project === undefined,
        variables: plan.variables,
        release: plan.release,
      }),
    };
  });
}

function installed(name: string, folder: string): HostFile {
  return { path: `${folder}/${name}`, content: readFileSync(originScript(name), 'utf8') };
}
