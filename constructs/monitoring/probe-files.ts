import { readFileSync } from 'node:fs';
import { socketAddress } from '../core/addresses';
import { AstroOrigin } from '../origin/astro-origin';
import { ORIGIN_PATHS, RELEASE_HOST } from '../origin/release-server';
import { DISTRIBUTION } from '../remote/distribution';
import type { HostFile } from '../remote/part';
import { storageScript } from '../storage/scripts';
import { unitFile } from '../systemd/unit-file';
import { certificateGroups } from '../web/certificates';
import { paths } from '../web/config/layout';
import { envFile } from '../web/parts/env-file';
import { healthCheck } from '../web/parts/health';
import type { Site } from '../web/site';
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
    ORIGINS: sites.flatMap((site) => originsOf(topology, site)),
    RELEASE_HOST,
    BACKUPS: backupsOf(sites),
    CERTIFICATE_DOMAINS: certificateGroups(topology).map(({ use }) => nameToProbe(topology, use.domains)),
  });
}

/** `SITE ENDPOINT DOMAIN URL`, or only the first two where no request may be sent. */
function originsOf(topology: Topology, { name, props, endpoints, asciiDomains }: Site): string[] {
  const { probePath = '/' } = props;
  const domain = nameToProbe(topology, asciiDomains);
  const origins = endpoints.map(({ address, port, tlsName }) => {
    const server = tlsName === undefined ? `http://${domain}` : `https://${tlsName}`;
    const request = probePath === false ? [] : [domain, server + probePath];
    return [name, socketAddress(address, port), ...request].join(' ');
  });
  return [...new Set(origins)];
}

/** `ORIGIN URL`. One without scheduled backups answers 404, so setting them up changes no web node. */
function backupsOf(sites: readonly Site[]): string[] {
  const origins = new Set(sites.flatMap((site) => site.origins).filter((origin) => origin instanceof AstroOrigin));
  return [...origins].flatMap(({ layout, endpoints }) =>
    endpoints.map(({ address, port }) => `${layout.name} http://${socketAddress(address, port)}${ORIGIN_PATHS.backup}`),
  );
}
