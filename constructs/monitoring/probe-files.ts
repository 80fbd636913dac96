import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { socketAddress } from '../core/addresses';
import { LAUNCHER_PATHS, ORIGIN_PATHS } from '../origin/release-server';
import { DISTRIBUTION } from '../deploy/distribution';
import type { HostFile } from '../deploy/part';
import { storageScript } from '../storage/scripts';
import { unitFile } from '../systemd/unit-file';
import { tlsScript } from '../tls/layout';
import { certificateGroups } from '../web/certificates';
import { paths } from '../web/config/layout';
import { originGroup } from '../web/config/link-groups';
import { envFile } from '../core/env-file';
import { healthCheck } from '../web/parts/health';
import { storeUnit, webScript } from '../web/parts/names';
import { poolsOf, type Site } from '../web/site';
import { nameToProbe, type Topology } from '../web/topology';
import { monitoringFile } from './names';

const LIBRARIES = [
  ...['bounded.sh', 'mount-table.sh', 'mount-proof.sh'].map(storageScript),
  tlsScript('x509.sh'),
  webScript('probes.sh'),
];

/** A timer that tries the share, the front, the origins and the certificates, and leaves the results in `/run/UNIT`. */
export function probeFiles(topology: Topology, unit: string, folder: string): HostFile[] {
  const description = `Probes of ${topology.model.name}`;
  const service = unitFile({
    Unit: { Description: description },
    Service: {
      Type: 'oneshot',
      ExecStart: `${folder}/write-metrics.sh`,
      // Probe as nginx's user, since what works for root says nothing about the cache.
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
    {
      path: `${folder}/write-metrics.sh`,
      content: readFileSync(monitoringFile('write-metrics.sh'), 'utf8'),
      mode: '0755',
    },
    ...LIBRARIES.map((path) => ({ path: `${folder}/lib-${basename(path)}`, content: readFileSync(path, 'utf8') })),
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
    HTTP_PORT: httpPort,
    HEALTH_PATH: healthPath,
    HEALTH_HOST: healthHost,
    HTTPS_PORT: model.listen.httpsPort,
    HOLD_FLAG: paths.holdFlag(model.layout),
    SHARE: mount?.mountPoint,
    STORE_PORT: model.store?.port,
    STORE_UNIT: storeUnit(model.name),
    ORIGINS: sites.flatMap((site) => originsOf(topology, site)),
    BACKUPS: backupsOf(topology),
    SESSIONS: factsOf(topology, true, LAUNCHER_PATHS.sessions),
    STATUS_SOCKET: paths.privateSocket(model.layout, 'front'),
    CERTIFICATE_DOMAINS: certificateGroups(topology).map(({ use }) => nameToProbe(topology, use.domains)),
  });
}

/** `SITE`, and then the arguments of `probe_origin`. */
function originsOf(topology: Topology, { name, props, endpoints, asciiDomains }: Site): string[] {
  const { probePath = '/' } = props;
  const scheme = topology.model.sites.some((site) => site.name === name && site.certificate) ? 'https' : 'http';
  const request = [nameToProbe(topology, asciiDomains), scheme, ...(probePath === false ? [] : [probePath])];
  const origins = endpoints.map(({ address, port, tlsName = '-', link }) =>
    [name, socketAddress(address, port), link ? curlConfig(topology, link) : tlsName, ...request].join(' '),
  );
  return [...new Set(origins)];
}

/** `ORIGIN ENDPOINT CURL_CONFIG PATH`. An origin without backups answers 404, so adding them changes no web node. */
function backupsOf(topology: Topology): string[] {
  return factsOf(topology, false, ORIGIN_PATHS.backup);
}

/** `ORIGIN ENDPOINT CURL_CONFIG PATH` for each endpoint of the replicated origins, or else of the single ones. */
function factsOf(topology: Topology, isReplicated: boolean, path: string): string[] {
  const pools = poolsOf(topology.sites).filter((pool) => pool.isReplicated === isReplicated);
  return pools.flatMap(({ name, endpoints }) =>
    endpoints.map(({ address, port }) =>
      [name, socketAddress(address, port), curlConfig(topology, name), path].join(' '),
    ),
  );
}

function curlConfig({ model }: Topology, origin: string): string {
  return paths.link(model.layout).curlConfig(originGroup(origin));
}
