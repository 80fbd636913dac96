import { join } from 'node:path';
import { Driver } from '../remote/driver';
import { dataFolderOf } from './layout';

export const originScript = (name: string): string => join(__dirname, 'host', name);

export const ORIGIN = new Driver({
  script: originScript('astro-origin.sh'),
  libraries: ['astro-releases.sh', 'assemble-release.sh'].map(originScript),
  settings: {
    id: 'value',
    name: 'value',
    account: 'value',
    port: 'value',
    // Set where it is one of several.
    pool: 'value?',
    replica: 'value?',
    architecture: 'value',
    health_path: 'value?',
    start_timeout: 'value',
    keep: 'value',
    environment: 'list',
    secrets: 'list',
    data_paths: 'list',
    // There is none while the live release is kept.
    release: 'value?',
  },
  // As `wanted_release` of the driver has it.
  change: ({ id, name, release }, changed) =>
    release &&
    changed.some((each) => ['release', 'health_path'].includes(each) || each.includes(`/${name}/environment/`))
      ? `puts a new release of ${id} live, which also ends a rollback`
      : `leaves ${id} on the release that it serves`,
  removal: ({ id, name }) => `stops ${id}, deletes its releases, and keeps its data in ${dataFolderOf(name)}`,
});
