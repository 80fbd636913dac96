import { readFileSync } from 'node:fs';
import { socketAddress } from '../../core/addresses';
import { AstroOrigin } from '../../origin/astro-origin';
import { RELEASE_HOST, RELEASE_PATHS } from '../../origin/release-server';
import type { Part } from '../../remote/part';
import { NGINX_WORKER } from '../../storage/options/presets';
import { unitFile } from '../../systemd/unit-file';
import { type Layout, paths } from '../config/layout';
import type { Topology } from '../topology';
import { DEFAULTS } from '../web-cluster-props';
import { envFile } from './env-file';
import { DRIVERS, script } from './names';
import { servedSites } from './site-facts';

/**
 * A timer that warms the cache when an origin has a new release. The node asks the origin, so a release changes no web
 * node's plan, cannot be failed or delayed by one, and a rollback is warmed too.
 */
export function warmingParts(topology: Topology): Part[] {
  const { props, model, hosts, failoverHosts } = topology;
  const sites = sitesWithReleases(topology);
  if (props.warmAfterRelease === false || sites.length === 0) return [];

  const unit = `astro-warm-${model.name}`;
  const folder = `/etc/astro-cluster/warm/${model.name}`;
  const state = `/run/${unit}`;
  const rate = props.warmRequestsPerSecond ?? DEFAULTS.warmRequestsPerSecond;
  const variables = warmingVariables(model.layout, state, rate, sites);
  return [
    {
      name: `${model.name}-warming`,
      // What one node has put in the store, all can serve.
      only: model.store ? failoverHosts.slice(-1) : hosts,
      driver: script(DRIVERS.warming),
      software: ['curl'],
      files: [
        { path: `${folder}/warm-release.sh`, content: readFileSync(script('warm-release.sh'), 'utf8'), mode: '0755' },
        { path: `${folder}/warm.env`, content: envFile(variables) },
        { path: `/etc/systemd/system/${unit}.service`, content: service(model.name, unit, folder) },
        { path: `/etc/systemd/system/${unit}.timer`, content: timer(model.name) },
      ],
      settings: { cluster: model.name, unit, stateFolder: state },
    },
  ];
}

/** What warm-release.sh reads. */
export function warmingVariables(
  layout: Layout,
  stateFolder: string,
  rate: number,
  sites: readonly string[],
): Parameters<typeof envFile>[0] {
  return {
    SOCKET: paths.privateSocket(layout, 'front'),
    HOLD_FLAG: paths.holdFlag(layout),
    STATE: stateFolder,
    RATE: rate,
    RELEASE_HOST,
    ID_PATH: RELEASE_PATHS.id,
    URLS_PATH: RELEASE_PATHS.urls,
    SITES: sites,
  };
}

/** `NAME ORIGIN_URL DOMAIN SCHEME...` */
function sitesWithReleases(topology: Topology): string[] {
  return servedSites(topology).flatMap(({ site, domains, schemes }) => {
    const endpoint = site.origins.find((origin) => origin instanceof AstroOrigin)?.endpoints[0];
    const domain = domains.find((name) => !name.startsWith('*'));
    if (!endpoint || !domain) return [];
    return [site.name, `http://${socketAddress(endpoint.address, endpoint.port)}`, domain, ...schemes].join(' ');
  });
}

function service(cluster: string, unit: string, folder: string): string {
  return unitFile({
    Unit: { Description: `Warm ${cluster} after a release`, After: 'nginx.service' },
    Service: {
      Type: 'oneshot',
      ExecStart: `${folder}/warm-release.sh`,
      User: NGINX_WORKER,
      RuntimeDirectory: unit,
      RuntimeDirectoryPreserve: 'yes',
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
