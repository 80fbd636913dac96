import type { Config } from '../../../../common/nginx/tree';
import type { Site } from '../resolved-site';

/** What one kind of server adds to an nginx. */
export interface Piece {
  /** For `global.conf`: its maps, and the servers that belong to no site. */
  readonly global?: Config;

  /** The files that it includes, by name. */
  readonly includes?: Readonly<Record<string, Config>>;

  /** The Unix sockets that it listens on. */
  readonly sockets?: readonly string[];

  /** For `sites/NAME.conf`. */
  forSite?(site: Site): Config;
}
