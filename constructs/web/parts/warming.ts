import { readFileSync } from 'node:fs';
import { socketAddress } from '../../core/addresses';
import { linkName } from '../../link/link';
import { FILES_PATH, RELEASE_HOST, RELEASE_PATHS } from '../../origin/release-server';
import { DISTRIBUTION } from '../../deploy/distribution';
import type { Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { paths } from '../config/layout';
import { endpointsOf } from '../config/link-groups';
import type { WebModel } from '../config/model';
import { TEXT_TYPES } from '../config/features/compression';
import { OPERATOR_PATHS, PEER_PATHS } from '../config/protocol';
import { WARMING } from './drivers';
import { envFile } from '../../core/env-file';
import { followerUnit, webScript } from './names';

export const FOLLOW_SCRIPT = 'follow-releases.sh';

/** The script, and what it sources. */
export const FOLLOW_FILES = [FOLLOW_SCRIPT, 'release-files.sh'];

/**
 * The units that learn of each new release, and copy it to the node. The node asks the origin, so a release changes no
 * web node's plan, cannot be failed or delayed by one, and a rollback is followed too.
 */
export function warmingParts(model: WebModel, rate: number): Part[] {
  const origins = [...new Set(model.sites.flatMap(({ releases }) => Object.keys(releases?.origins ?? {})))];
  if (origins.length === 0) return [];

  const unit = followerUnit(model.name);
  const folder = `/etc/astro-cluster/warm/${model.name}`;
  const places = paths.releases(model.layout);
  return [
    {
      name: `${model.name}-warming`,
      software: ['curl', 'brotli'],
      files: [
        ...FOLLOW_FILES.map((name) => ({
          path: `${folder}/${name}`,
          content: readFileSync(webScript(name), 'utf8'),
          mode: '0755',
        })),
        { path: `${folder}/releases.env`, content: followVariables(model, rate) },
        { path: `/etc/systemd/system/${unit}.service`, content: service(model.name, folder) },
        { path: `/etc/systemd/system/${unit}.timer`, content: timer(model.name) },
        { path: `/etc/systemd/system/${unit}.path`, content: trigger(model.name, places.released) },
      ],
      ...WARMING.with({
        cluster: model.name,
        unit,
        origins,
        originsFolder: places.origins,
        warmedSites: model.sites.flatMap(({ name, releases }) =>
          releases?.manifestOf && releases.isCopied ? name : [],
        ),
      }),
    },
  ];
}

/** The file `releases.env`, which the script reads. */
export function followVariables(model: WebModel, rate: number): string {
  const { layout, peers } = model;
  const places = paths.releases(layout);
  return envFile({
    SOCKET: paths.privateSocket(layout, 'front'),
    RELEASED_PATH: OPERATOR_PATHS.released,
    REPLICA_PATH: OPERATOR_PATHS.replica,
    RELEASED_FLAG: places.released,
    ORIGINS_FOLDER: places.origins,
    RATE: rate,
    TEXT_TYPES: ['text/html', ...TEXT_TYPES].join('|').replaceAll('+', '[+]'),
    RELEASE_HOST,
    ID_PATH: RELEASE_PATHS.id,
    MANIFEST_PATH: RELEASE_PATHS.manifest,
    UNKNOWN_PATH: RELEASE_PATHS.unknownPath,
    FILES_PATH,
    LINK_FOLDER: paths.link(layout).path,
    LINK_NAME: linkName(model.name),
    PEER_PATH: PEER_PATHS.releases,
    PEERS: peers ?? [],
    ORIGINS: originsToFollow(model),
  });
}

/** `NAME ADDRESS DOMAIN COPIED`. An origin with several sites is asked for its 404 page under the first one's name. */
function originsToFollow({ sites }: WebModel): string[] {
  const all = sites.flatMap(({ releases }) => releases ?? []);
  const origins = new Map(all.flatMap(({ origins }) => Object.entries(origins)));
  return [...origins].map(([name, { address, port }]) => {
    const domain = all.find((releases) => name in releases.origins)?.domain;
    const isCopied = all.some(({ manifestOf, isCopied }) => manifestOf === name && isCopied);
    return `${name} ${endpointsOf(name, sites).length > 1 ? 'pool' : socketAddress(address, port)} ${domain} ${isCopied ? 'copied' : 'listed'}`;
  });
}

function service(cluster: string, folder: string): string {
  return unitFile({
    Unit: { Description: `Follow the releases of ${cluster}`, After: 'nginx.service', StartLimitIntervalSec: '0' },
    Service: {
      Type: 'oneshot',
      ExecStart: `${folder}/${FOLLOW_SCRIPT}`,
      User: DISTRIBUTION.webUser,
      NoNewPrivileges: 'yes',
      Nice: '10',
      // Keeps the runs that find nothing new out of the journal.
      LogLevelMax: 'notice',
    },
  });
}

function timer(cluster: string): string {
  return unitFile({
    Unit: { Description: `Look for new releases of the sites of ${cluster}` },
    Timer: { OnActiveSec: '1s', OnUnitInactiveSec: '30s', AccuracySec: '1s' },
    Install: { WantedBy: 'timers.target' },
  });
}

function trigger(cluster: string, flag: string): string {
  return unitFile({
    Unit: { Description: `Hear of new releases of the sites of ${cluster}` },
    Path: { PathExists: flag },
    Install: { WantedBy: 'paths.target' },
  });
}
