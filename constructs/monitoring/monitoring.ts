import { Construct } from 'constructs';
import { validate } from '../core/validation';
import type { Flow } from '../network/flow';
import { networkParts } from '../network/parts';
import { Deployment } from '../deploy/deployment';
import { alertRules } from './alert-rules';
import { configText } from './config-text';
import { exportersPart } from './exporters-part';
import { exportersLink, exportersLinkPart, prometheusLink, prometheusLinkPart } from './links';
import { prometheusPart } from './prometheus-part';
import { checkMonitoringProps, DEFAULTS, type MonitoringProps } from './props';
import { overLink, scrapeJob } from './scrape-config';

/** Metrics and alerts for a web cluster, for your own Prometheus or for one that it installs. */
export class Monitoring extends Construct {
  /** For your own Prometheus: the text of a file with `scrape_configs`. It has tokens if the nodes' addresses do. */
  readonly scrapeConfig: string;

  /** For your own Prometheus: the text of a file to list in `rule_files`. */
  readonly alertRules: string;

  constructor(scope: Construct, id: string, props: MonitoringProps) {
    super(scope, id);
    const { cluster, prometheusHost, scraperAddresses = [], metricsPort = DEFAULTS.metricsPort } = props;
    const topology = cluster.topology();
    const job = scrapeJob(topology, metricsPort);
    this.scrapeConfig = configText({ scrape_configs: [job] });
    this.alertRules = configText(alertRules(cluster.name, props.certificateExpiryWarning));
    validate(this, (problems) => checkMonitoringProps(problems, props));

    const access = {
      port: metricsPort,
      scrapers: scraperAddresses,
      link: prometheusHost && exportersLink(cluster.name),
    };
    const from = [...(prometheusHost ? [prometheusHost] : []), ...scraperAddresses];
    const flows: Flow[] = [{ purpose: 'metrics', from, to: topology.hosts, port: metricsPort, proof: 'advisory' }];
    Deployment.of(cluster).assign({
      role: 'web',
      hosts: topology.hosts,
      // Get the topology again, since sites may have been added by synth.
      parts: () => [
        ...networkParts({ name: `${cluster.name}-metrics`, hosts: topology.hosts, flows }),
        exportersPart(cluster.topology(), access),
        ...(prometheusHost ? [exportersLinkPart(topology, prometheusHost)] : []),
      ],
    });
    if (prometheusHost) {
      // No other role waits for this one, so a monitoring host that is down holds up no web node.
      Deployment.of(this).assign({
        role: 'web',
        hosts: [prometheusHost],
        parts: () => [
          ...networkParts({ name: `${cluster.name}-prometheus`, hosts: [prometheusHost], flows }),
          prometheusLinkPart(topology),
          prometheusPart(props, { ...job, ...overLink(prometheusLink(cluster.name)) }, this.alertRules),
        ],
      });
    }
  }
}
