import { readFileSync } from 'node:fs';
import { socketAddress } from '../core/addresses';
import { ANY_LINK } from '../link/link';
import { LAUNCHER_PATHS, ORIGIN_PATHS, RELEASE_HOST } from '../origin/release-server';
import { DISTRIBUTION } from '../remote/distribution';
import type { HostFile } from '../remote/part';
import { storageScript } from '../storage/scripts';
import { unitFile } from '../systemd/unit-file';
import { certificateGroups } from '../web/certificates';
import { paths } from '../web/config/layout';
import { originGroup } from '../web/config/link-groups';
import { envFile } from '../core/env-file';
import { healthCheck } from '../web/parts/health';
import { storeUnit } from '../web/parts/names';
import { poolsOf, type Site } from '../web/site';
import { nameToProbe, type Topology } from '../web/topology';
import { monitoringFile } from './names';

/** A timer that tries the share, the front, the origins and the certificates, and leaves the results in `/run/UNIT`. */
export function probeFiles(topology: Topology, unit: string, folder: string): HostFile[] {
  const description = `Probes of ${topology.model.name}`;
  const service = unitFile({
    Unit: { Description: description },
    Service: {
      Type: 'oneshot',
      ExecStart: `${folder}/probes.sh`,
      // What works for root says nothing about the cache.
      User: DISTRIBUTION.webUser,
      RuntimeDirectory: unit,
      RuntimeDirectoryPreserve: 'yes',
      NoNewPrivileges: 'yes',
      TimeoutStartSec: '1min',
      // A process that waits on a silent share may not die, and must not hold up the next run.
      KillMode: 'process',
      // Keeps each run's start and end out of the journal.
      LogLevelMax: 'notice',
      SyslogLevel: 'warning',
    },
  });
  const timer = unitFile({
    Unit: { Description: description },
    Timer: { OnActiveSec: '1s', OnUnitInactiveSec: '15s', AccuracySec: '1s' },
    Install: { WantedBy: 'timers.target' },
  });
  return [
    { path: `${folder}/probes.sh`, content: readFileSync(monitoringFile('probes.sh'), 'utf8'), mode: '0755' },
    { path: `${folder}/bounded.sh`, content: readFileSync(storageScript('bounded.sh'), 'utf8') },
    { path: `${folder}/probes.env`, content: environment(topology, `/run/${unit}`) },
    { path: `/etc/systemd/system/${unit}.service`, content: service },
    { path: `/etc/systemd/system/${unit}.timer`, content: timer },
  ];
}

function environment(topology: Topology, results: string): string {
  const { model, mount, sites } = topology;
  const { httpPort, healthPath, healthHost } = healthCheck(model);
  return envFile({
    RESULTS: results,
    HEALTH_URL: `http://127.0.0.1:${httpPort}${healthPath}`,
    HEALTH_HOST: healthHost,
    HTTPS_PORT: model.listen.httpsPort,
    HOLD_FLAG: paths.holdFlag(model.layout),
    SHARE: mount?.mountPoint,
    STORE_PORT: model.store?.port,
    STORE_UNIT: storeUnit(model.name),
    ORIGINS: sites.flatMap((site) => originsOf(topology, site)),
    RELEASE_HOST,
    BACKUPS: backupsOf(topology),
    SESSIONS: factsOf(topology, true, LAUNCHER_PATHS.sessions),
    STATUS_SOCKET: paths.privateSocket(model.layout, 'front'),
    CERTIFICATE_DOMAINS: certificateGroups(topology).map(({ use }) => nameToProbe(topology, use.domains)),
  });
}

/** `SITE ENDPOINT CURL_CONFIG DOMAIN URL`, or only the first two where no request may be sent. */
function originsOf(topology: Topology, { name, props, endpoints, asciiDomains }: Site): string[] {
  const { probePath = '/' } = props;
  const domain = nameToProbe(topology, asciiDomains);
  const origins = endpoints.map(({ address, port, tlsName, link }) => {
    const server = link ? ANY_LINK : tlsName === undefined ? `http://${domain}` : `https://${tlsName}`;
    const request =
      probePath === false ? [] : [link ? curlConfig(topology, link) : '/dev/null', domain, server + probePath];
    return [name, socketAddress(address, port), ...request].join(' ');
  });
  return [...new Set(origins)];
}

/** `ORIGIN ENDPOINT CURL_CONFIG URL`. One without scheduled backups answers 404, so setting them up changes no web node. */
function backupsOf(topology: Topology): string[] {
  return factsOf(topology, false, ORIGIN_PATHS.backup);
}

/** Likewise, for each replica of the pools that have several, or of the others. */
function factsOf(topology: Topology, isReplicated: boolean, path: string): string[] {
  const pools = poolsOf(topology.sites).filter((pool) => pool.isReplicated === isReplicated);
  return pools.flatMap(({ name, endpoints }) =>
    endpoints.map(({ address, port }) =>
      [name, socketAddress(address, port), curlConfig(topology, name), ANY_LINK + path].join(' '),
    ),
  );
}

function curlConfig({ model }: Topology, origin: string): string {
  return paths.link(model.layout).curlConfig(originGroup(origin));
}
