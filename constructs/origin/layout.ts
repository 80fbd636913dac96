import { nameFromIds } from '../core/names';
import { LinkFolder } from '../link/link';

/** What an origin is called, and where it is on its host. The scripts in host/ know these paths too. */
export interface Layout {
  /** The construct's path within its stack, which commands take. */
  readonly id: string;

  /** The id from which the names below are made. A renamed origin keeps the id that it had at first. */
  readonly firstId: string;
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

/** `stack` and `origin` are the constructs' paths. */
export function layoutOf(stack: string, origin: string, renamedFrom?: string): Layout {
  const id = origin.slice(stack.length + 1);
  const firstId = renamedFrom ?? id;
  const path = `${stack}/${firstId}`.split('/');
  const name = nameFromIds(path);
  return {
    id,
    firstId,
    name,
    account: PREFIX + nameFromIds(path, MAX_ACCOUNT_LENGTH - PREFIX.length),
    unit: PREFIX + name,
    folder: `${ORIGINS_FOLDER}/${name}`,
    configFolder: `/etc/astro-cluster/origins/${name}`,
    dataFolder: dataFolderOf(name),
  };
}

/** Its key, and the group NODES. The launcher and astro-releases.sh know this place too. */
export function linkOf({ folder }: Pick<Layout, 'folder'>): LinkFolder {
  return new LinkFolder(`${folder}/link`);
}

export function dataFolderOf(name: string): string {
  return `/var/lib/${PREFIX}${name}`;
}
