import { readFileSync } from 'node:fs';
import { socketAddress } from '../../core/addresses';
import { ORIGIN_PATHS, RELEASE_HOST, RELEASE_PATHS } from '../../origin/release-server';
import { DISTRIBUTION } from '../../remote/distribution';
import type { Part } from '../../remote/part';
import { unitFile } from '../../systemd/unit-file';
import { paths } from '../config/layout';
import type { WebModel } from '../config/model';
import { ASK } from '../config/protocol';
import { resolveCluster, resolveSite } from '../settings/resolve';
import { DEFAULTS } from '../web-cluster-props';
import { WARMING } from './drivers';
import { envFile } from './env-file';
import { webScript } from './names';

export const FOLLOW_SCRIPT = 'follow-releases.sh';

/** For a response that was on its way, and for nginx's whole seconds. */
const MARGIN_SECONDS = 5;

/**
 * The units that learn of each new release, and warm the cache with it. The node asks the origin, so a release changes no
 * web node's plan, cannot be failed or delayed by one, and a rollback is followed too.
 */
export function warmingParts(model: WebModel, rate: number = DEFAULTS.warmRequestsPerSecond): Part[] {
  const origins = [...new Set(model.sites.flatMap(({ releases }) => Object.keys(releases?.origins ?? {})))];
  if (origins.length === 0) return [];

  const unit = `astro-warm-${model.name}`;
  const folder = `/etc/astro-cluster/warm/${model.name}`;
  const places = paths.releases(model.layout);
  return [
    {
      name: `${model.name}-warming`,
      software: ['curl'],
      files: [
        { path: `${folder}/${FOLLOW_SCRIPT}`, content: readFileSync(webScript(FOLLOW_SCRIPT), 'utf8'), mode: '0755' },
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
        warmedFolder: places.warmed,
        warmedSites: model.sites.flatMap(({ name, releases }) => (releases?.warmedAs ? name : [])),
      }),
    },
  ];
}

/** The file `releases.env`, which the script reads. */
export function followVariables(model: WebModel, rate: number): string {
  const { layout, sites, store, mode } = model;
  const places = paths.releases(layout);
  return envFile({
    SOCKET: paths.privateSocket(layout, 'front'),
    STORE_SOCKET: store && mode === 'tiered' ? paths.privateSocket(layout, 'store') : undefined,
    HOLD_FLAG: paths.holdFlag(layout),
    RELEASED_FLAG: places.released,
    ORIGINS_FOLDER: places.origins,
    WARMED_FOLDER: places.warmed,
    RATE: rate,
    REWARM_SECONDS: Math.ceil(resolveCluster(model.settings).keepStale.seconds / 2),
    KEY_HEADER: ASK.key,
    RELEASE_HOST,
    ID_PATH: RELEASE_PATHS.id,
    URLS_PATH: RELEASE_PATHS.urls,
    OUTLINE_PATH: RELEASE_PATHS.outline,
    UNKNOWN_PATH: RELEASE_PATHS.unknownPath,
    HISTORY_PATH: ORIGIN_PATHS.history,
    KEY_PATH: ORIGIN_PATHS.key,
    ORIGINS: originsToFollow(model),
    SITES: sites.flatMap(({ name, releases }) =>
      releases?.warmedAs ? `${name} ${Object.keys(releases.origins)[0]} ${releases.warmedAs.replace('://', ' ')}` : [],
    ),
  });
}

/** `NAME URL DOMAIN SECONDS`. An origin with several sites is asked for its 404 page under the first one's name. */
function originsToFollow({ sites, settings }: WebModel): string[] {
  const cluster = resolveCluster(settings);
  const origins = new Map<string, { url: string; domain: string; seconds: number }>();
  for (const { options, releases } of sites) {
    const { routes, domains } = resolveSite(cluster, options);
    const domain = releases?.warmedAs?.split('://')[1] ?? domains[0]?.replace('*', 'www') ?? 'localhost';
    for (const [name, { address, port }] of Object.entries(releases?.origins ?? {})) {
      const known = origins.get(name) ?? { url: `http://${socketAddress(address, port)}`, domain, seconds: 0 };
      const lifetimes = routes.map(({ cacheLifetime }) => cacheLifetime.seconds + MARGIN_SECONDS);
      origins.set(name, { ...known, seconds: Math.max(known.seconds, ...lifetimes) });
    }
  }
  return [...origins].map(([name, { url, domain, seconds }]) => `${name} ${url} ${domain} ${seconds}`);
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
