import type { Problems } from '../core/problems';
import { type AstroOriginProps, hostsOf } from './astro-origin-props';

/** What an origin cannot have once it is one of several, or has several hosts. */
export function checkReplicaProps(problems: Problems, props: AstroOriginProps): void {
  for (const host of hostsOf(props)) host.checkClusterAddress(problems, 'one of several origins');
  if (props.dataPaths?.length) {
    problems.add(
      'dataPaths',
      props.dataPaths,
      'several hosts cannot share, since each would have files of its own',
      'Keep that data in a database server or an object store, or run the site on one host.',
    );
  }
  if (props.backup) {
    problems.add(
      'backup',
      '(set)',
      'has nothing to save, since a site on several hosts writes no files',
      'Leave it out.',
    );
  }
}
