import { join } from 'node:path';
import { Driver } from '../remote/driver';

export const originScript = (name: string): string => join(__dirname, 'host', name);

export const ORIGIN = new Driver({
  script: originScript('astro-origin.sh'),
  libraries: ['astro-releases.sh', 'assemble-release.sh'].map(originScript),
  settings: {
    id: 'value',
    name: 'value',
    account: 'value',
    port: 'value',
    architecture: 'value',
    health_path: 'value?',
    start_timeout: 'value',
    keep: 'value',
    environment: 'list',
    secrets: 'list',
    data_paths: 'list',
    release: 'value',
  },
  change: ({ id }) => `switches ${id} to that release, if that does not run yet`,
  removal: ({ id }) => `stops ${id} and DELETES its releases and its state folder`,
});
