import type { IConstruct } from 'constructs';
import { TerraformStack } from '../core/cdktf';
import { nameOnHost } from '../core/names';

/** What an origin is called, and where it is on its host. The scripts in host/ know these paths too. */
export interface Layout {
  /** The construct's path within its stack, which commands take. */
  readonly id: string;
  readonly name: string;
  readonly account: string;

  /** The name of the unit, less `.service`. */
  readonly unit: string;
  readonly folder: string;
  readonly configFolder: string;

  /** All that the site writes. It is `$HOME` and `./.astro`, and outlives the origin. */
  readonly dataFolder: string;
}

export const ORIGINS_FOLDER = '/opt/astro-cluster/origins';

const PREFIX = 'astro-';
const MAX_ACCOUNT_LENGTH = 32;

export function layoutOf(origin: IConstruct): Layout {
  const name = nameOnHost(origin);
  return {
    id: origin.node.path.slice(TerraformStack.of(origin).node.path.length + 1),
    name,
    account: PREFIX + nameOnHost(origin, MAX_ACCOUNT_LENGTH - PREFIX.length),
    unit: PREFIX + name,
    folder: `${ORIGINS_FOLDER}/${name}`,
    configFolder: `/etc/astro-cluster/origins/${name}`,
    dataFolder: `/var/lib/${PREFIX}${name}`,
  };
}
