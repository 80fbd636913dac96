import { readFileSync } from 'node:fs';
import { serialize } from '../../common/nginx/serialize';
import { DISTRIBUTION } from '../deploy/distribution';
import type { Part } from '../deploy/part';
import { paths } from '../web/config/layout';
import type { Topology } from '../web/topology';
import { EXPORTERS } from './drivers';
import { type MetricsAccess, metricsProxyConfig } from './proxy';
import { EXPORTERS_ACCOUNT as ACCOUNT, monitoringFile, proxyUnitName } from './names';
import { probeFiles } from './probe-files';
import { serviceFile } from './service';

/** What each web node runs. The units and ports are the cluster's own, so the host's exporters go on as they were. */
export function exportersPart(topology: Topology, access: MetricsAccess): Part {
  const { port } = access;
  const { name, layout, listen } = topology.model;
  const folder = `/etc/astro-cluster/metrics/${name}`;
  const units = {
    logs: `astro-mtail-${name}`,
    probes: `astro-textfile-${name}`,
    proxy: proxyUnitName(name),
  };
  const probeUnit = `astro-probe-${name}`;
  const program = `${folder}/nginx.mtail`;
  const logsSocket = `/run/${units.logs}/mtail.sock`;
  const probesAddress = `127.0.0.1:${port + 1}`;
  const logs = [paths.accessLog(layout), paths.errorLog(layout, 'front'), paths.errorLog(layout, 'store')];
  const proxy = metricsProxyConfig({ ...access, ipv6: listen.ipv6, logsSocket, probesAddress });

  return {
    name: `${name}-metrics`,
    software: ['mtail', 'prometheus-node-exporter', 'nginx', 'curl', 'openssl'],
    claims: [`port ${port}`, `port ${port + 1}`],
    files: [
      { path: program, content: readFileSync(monitoringFile('nginx.mtail'), 'utf8') },
      { path: `${folder}/nginx.conf`, content: serialize(proxy) },
      ...probeFiles(topology, probeUnit, folder),
      serviceFile(units.logs, `Metrics from the logs of ${name}`, {
        ExecStart:
          `/usr/bin/mtail --progs ${program} --logs ${logs.join(',')} --unix_socket ${logsSocket} ` +
          '--emit_prog_label=false --logtostderr',
        User: ACCOUNT,
        SupplementaryGroups: DISTRIBUTION.webGroup,
        RuntimeDirectory: units.logs,
        // Visitors come first.
        Nice: '10',
      }),
      serviceFile(units.probes, `Metrics from the probes of ${name}`, {
        // Other collectors would repeat the host's own exporter, and the one for file systems can hang on a share.
        ExecStart:
          `/usr/bin/prometheus-node-exporter --web.listen-address=${probesAddress} --web.disable-exporter-metrics ` +
          `--collector.disable-defaults --collector.textfile --collector.textfile.directory=/run/${probeUnit}`,
        User: ACCOUNT,
      }),
      serviceFile(units.proxy, `Access to the metrics of ${name}`, {
        ExecStart: `${DISTRIBUTION.nginxProgram} -p /run/${units.proxy} -c ${folder}/nginx.conf`,
        User: ACCOUNT,
        RuntimeDirectory: units.proxy,
      }),
    ],
    ...EXPORTERS.with({
      account: ACCOUNT,
      folder,
      port,
      services: Object.values(units),
      logsUnit: units.logs,
      proxyUnit: units.proxy,
      probeUnit,
      logsSocket,
      probesAddress,
    }),
  };
}
