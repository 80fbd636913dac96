import { Driver } from '../deploy/driver';
import { monitoringFile } from './names';

export const EXPORTERS = new Driver({
  script: monitoringFile('metrics-exporters.sh'),
  settings: {
    account: 'value',
    folder: 'value',
    port: 'value',
    services: 'list',
    logsUnit: 'value',
    proxyUnit: 'value',
    probeUnit: 'value',
    logsSocket: 'value',
    probesAddress: 'value',
  },
  change: () => 'restarts the exporters that change',
  removal: () => 'stops the exporters',
});

export const PROMETHEUS = new Driver({
  script: monitoringFile('metrics-prometheus.sh'),
  settings: { unit: 'value', port: 'value', listen: 'value', configFile: 'value', database: 'value' },
  change: () => 'reloads Prometheus',
  removal: ({ database }) => `stops Prometheus and keeps its database in ${database}`,
});
