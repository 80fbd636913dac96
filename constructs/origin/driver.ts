import { join } from 'node:path';
import { Driver } from '../deploy/driver';
import { dataFolderOf } from './layout';

export const originScript = (name: string): string => join(__dirname, 'host', name);

export const ORIGIN = new Driver({
  script: originScript('astro-origin.sh'),
  libraries: ['astro-releases.sh', 'assemble-release.sh', 'make-release.sh', 'rehearsal.sh'].map(originScript),
  settings: {
    id: 'value',
    name: 'value',
    account: 'value',
    port: 'value',
    // Set for a replica of a pool.
    pool: 'value?',
    replica: 'value?',
    architecture: 'value',
    start_timeout: 'value',
    published_only: 'flag',
    // Neither is set while the live release is kept.
    variables: 'value?',
    release: 'value?',
  },
  // Keep in step with `wanted_release` in host/astro-origin.sh.
  change: ({ id, release, variables, published_only: isPublished }, changed) => {
    if (release && changed.includes('release'))
      return `puts release ${release} of ${id} live, which also ends a rollback`;
    if (isPublished && variables && changed.includes('variables'))
      return `starts what was last published of ${id} with these variables, which also ends a rollback`;
    return `leaves ${id} on the release that it serves`;
  },
  removal: ({ id, name }) => `stops ${id}, deletes its releases, and keeps its data in ${dataFolderOf(name)}`,
});
