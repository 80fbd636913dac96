// Notes are what a node remembers of a URL that has no copy. nginx keeps an error that it caches in its index alone, so
// a note takes no file, and being in a zone of their own, notes cannot displace a copy.
import type { Duration } from '../../../core/duration';
import { location, onStatus } from '../../../nginx/http';
import { type Config, comment, directive, directives } from '../../../nginx/tree';
import type { Scope } from '../scope';
import { NOT_FOUND_IN_CACHE, type Storage } from './storage';

/** Holds 64,000 notes, and then forgets the least used. */
const ZONE_SIZE = '8m';

export class Notes {
  /** In the location that `read` leads to, this is HIT if there is a note. */
  readonly found = '$upstream_cache_status';
  private readonly zone: string;

  constructor(
    scope: Scope,
    private readonly storage: Storage,
    private readonly emptyFolder: string,
  ) {
    this.zone = scope.name('notes');
  }

  definitions(): Config {
    return [
      comment('Notes on URLs that have no copy. They take no file.'),
      directive('proxy_cache_path', this.emptyFolder, `keys_zone=${this.zone}:${ZONE_SIZE}`),
    ];
  }

  read(subject: string, next: string): Config {
    return [this.lookUp(subject), onStatus(NOT_FOUND_IN_CACHE, next)];
  }

  /** A location for follow-ups. A note that is there already keeps its time. */
  writer(name: string, subject: string, lifetime: Duration): Config {
    return [location(name, this.lookUp(subject), directives({ proxy_cache_valid: [NOT_FOUND_IN_CACHE, lifetime] }))];
  }

  private lookUp(subject: string): Config {
    return [this.storage.lookUp(this.zone), directive('proxy_cache_key', subject), this.storage.quietMisses()];
  }
}
