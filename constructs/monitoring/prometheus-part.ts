import { socketAddress } from '../core/addresses';
import type { Part } from '../deploy/part';
import { configText } from './config-text';
import { PROMETHEUS } from './drivers';
import { DEFAULTS, type MonitoringProps } from './props';
import { serviceFile } from './service';

/** A Prometheus with a unit, a port and a database of its own, from the distribution's package. */
export function prometheusPart(props: MonitoringProps, job: object, rules: string): Part {
  const {
    cluster,
    prometheusListenAddress = DEFAULTS.prometheusListenAddress,
    prometheusPort: port = DEFAULTS.prometheusPort,
    retention = DEFAULTS.retention,
    alertmanagers = [],
  } = props;
  const unit = `astro-prometheus-${cluster.name}`;
  const folder = `/etc/astro-cluster/prometheus/${cluster.name}`;
  const configFile = `${folder}/prometheus.yml`;
  const rulesFile = `${folder}/rules.yml`;
  const database = `/var/lib/${unit}`;
  const listen = socketAddress(prometheusListenAddress, port);
  const config = {
    rule_files: [rulesFile],
    scrape_configs: [job],
    alerting: { alertmanagers: [{ static_configs: [{ targets: alertmanagers }] }] },
  };
  return {
    name: `${cluster.name}-prometheus`,
    software: ['prometheus', 'curl'],
    claims: [`port ${port}`],
    data: { folder: database },
    files: [
      { path: configFile, content: configText(config) },
      { path: rulesFile, content: rules },
      serviceFile(unit, `Prometheus for ${cluster.name}`, {
        ExecStart:
          `/usr/bin/prometheus --config.file=${configFile} --web.listen-address=${listen} ` +
          `--storage.tsdb.path=${database} --storage.tsdb.retention.time=${retention.toString()}`,
        ExecReload: '/bin/kill -HUP $MAINPID',
        User: 'prometheus',
        StateDirectory: unit,
      }),
    ],
    ...PROMETHEUS.with({ unit, port, listen, configFile, database }),
  };
}
