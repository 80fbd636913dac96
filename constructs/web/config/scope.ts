import { nameFromIds } from '../../core/names';
import { type Directive, directive } from '../../../common/nginx/tree';

/** Longer variable names would not fit nginx's default hash buckets, which only the host's nginx.conf may widen. */
const MAX_PREFIX_LENGTH = 14;

/** Keeps a cluster's names apart from those of the other sites and clusters in the same nginx. */
export class Scope {
  private readonly prefix: string;

  constructor(
    cluster: string,
    readonly folder: string,
  ) {
    this.prefix = `ac_${nameFromIds([cluster], MAX_PREFIX_LENGTH).replaceAll('-', '_')}`;
  }

  /** The name of a zone, an upstream or a log format. */
  name(suffix: string): string {
    return `${this.prefix}_${suffix}`;
  }

  /** Only the feature that defines a variable calls this. Others get it from that feature. */
  variable(suffix: string): string {
    return `$${this.name(suffix)}`;
  }

  include(file: string): Directive {
    return directive('include', `${this.folder}/${file}`);
  }
}
