import { Duration } from '../core/duration';
import type { Problems } from '../core/problems';
import type { Host } from '../deploy/host';
import type { WebCluster } from '../web/web-cluster';

export interface MonitoringProps {
  readonly cluster: WebCluster;

  /**
   * Installs a Prometheus here, with the cluster's targets and alert rules. One that the host has is left alone.
   *
   * @default - none is installed, and `scraperAddresses` is required
   */
  readonly prometheusHost?: Host;

  /**
   * The IP addresses from which your own Prometheus servers reach the web nodes.
   *
   * @default - only `prometheusHost` may read the metrics
   */
  readonly scraperAddresses?: readonly string[];

  /**
   * Where each web node gives its metrics. The next port is used too, on 127.0.0.1.
   *
   * @default 8490
   */
  readonly metricsPort?: number;

  /**
   * An alert fires when a certificate has less than this left.
   *
   * @default - a quarter of the certificate's life, and 30 days at most
   */
  readonly certificateExpiryWarning?: Duration;

  /**
   * The address on which the installed Prometheus listens. It asks nobody for a password.
   *
   * @default '127.0.0.1'
   */
  readonly prometheusListenAddress?: string;

  /** @default 9090 */
  readonly prometheusPort?: number;

  /**
   * How long the installed Prometheus keeps samples.
   *
   * @default Duration.days(30)
   */
  readonly retention?: Duration;

  /**
   * Where the installed Prometheus sends alerts, over HTTP, each as `HOST:PORT`.
   *
   * @default - alerts show in Prometheus and on the dashboard, and nobody is notified
   */
  readonly alertmanagers?: readonly string[];
}

export const DEFAULTS = {
  metricsPort: 8490,
  prometheusListenAddress: '127.0.0.1',
  prometheusPort: 9090,
  retention: Duration.days(30),
} as const satisfies Partial<MonitoringProps>;

const FIRST_UNPRIVILEGED_PORT = 1024;
const INSTALLED_ONLY = ['prometheusListenAddress', 'prometheusPort', 'retention', 'alertmanagers'] as const;

export function checkMonitoringProps(problems: Problems, props: MonitoringProps): void {
  const { cluster, prometheusHost, scraperAddresses = [], metricsPort = DEFAULTS.metricsPort } = props;
  const { hosts, model } = cluster.topology();
  for (const host of hosts) host.checkClusterAddress(problems, 'a web node');
  for (const address of scraperAddresses) problems.ipAddress('an entry of scraperAddresses', address);
  problems.duration('certificateExpiryWarning', props.certificateExpiryWarning, { min: Duration.hours(1) });

  problems.knownInteger('metricsPort', metricsPort, { min: FIRST_UNPRIVILEGED_PORT, max: 65_534 });
  const taken = [model.listen.httpPort, model.listen.httpsPort, model.listen.peerPort, model.store?.port];
  if (taken.includes(metricsPort) || taken.includes(metricsPort + 1)) {
    problems.add('metricsPort', metricsPort, 'is a port of the cluster, or just below one', 'Choose another.');
  }

  if (prometheusHost) return checkPrometheus(problems, props, prometheusHost);
  if (scraperAddresses.length === 0) {
    const remedy = 'List the address of your Prometheus, or set prometheusHost to install one.';
    problems.add('scraperAddresses', props.scraperAddresses, 'lets nobody read the metrics', remedy);
  }
  for (const prop of INSTALLED_ONLY.filter((name) => props[name] !== undefined)) {
    problems.add(prop, props[prop], 'has no effect on your own Prometheus', 'Remove it, or set prometheusHost.');
  }
}

function checkPrometheus(problems: Problems, props: MonitoringProps, host: Host): void {
  host.checkClusterAddress(problems, 'prometheusHost');
  problems.ipAddress('prometheusListenAddress', props.prometheusListenAddress);
  problems.integer('prometheusPort', props.prometheusPort, { min: FIRST_UNPRIVILEGED_PORT, max: 65_535 });
  problems.duration('retention', props.retention, { min: Duration.hours(2), max: Duration.days(3650) });
  for (const target of props.alertmanagers ?? []) {
    const remedy = 'Use HOST:PORT, such as alerts.example.net:9093.';
    problems.matches('an entry of alertmanagers', target, /^([\w.-]+|\[[\da-f:.]+\]):\d{1,5}$/i, remedy);
  }
}
