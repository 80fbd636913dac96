// Where copies are kept, and how one is looked up without fetching it.
import { Size } from '../../../core/size';
import { type Config, block, comment, directive, directives, literal } from '../../../nginx/tree';
import type { ResolvedCluster } from '../../settings/resolve';
import type { Scope } from '../scope';

/** A megabyte of index holds 8,000 entries. This allows for entries of 8 kB on average. */
const CACHE_BYTES_PER_INDEX_BYTE = 64;
const INDEX_MEBIBYTES = { min: 8, max: 512 };

/** What a lookup ends with when it finds nothing to serve. */
export const NOT_FOUND_IN_CACHE = 502;

/** A `$request_time` that shows a wait for a lock, which nginx ends only at a multiple of half a second. */
export const WAITED = '(?!0\\.[0-3]).*';

type Settings = Pick<ResolvedCluster, 'localCacheSize' | 'sharedCacheSize' | 'keepStale' | 'minFreeSpace'>;

export interface Place {
  readonly folder: string;
  readonly isShare: boolean;
  readonly errorLog: string;
}

export class Storage {
  readonly zone: string;
  private readonly nowhere: string;

  constructor(
    scope: Scope,
    private readonly settings: Settings,
    readonly place: Place,
  ) {
    // nginx refuses a reload in which a zone's folder changes.
    this.zone = scope.name(place.isShare ? 'shared' : 'local');
    this.nowhere = scope.name('nowhere');
  }

  definitions(): Config {
    const { settings, place } = this;
    const size = place.isShare ? settings.sharedCacheSize : settings.localCacheSize;
    const wanted = Math.ceil(size.bytes / CACHE_BYTES_PER_INDEX_BYTE / Size.mebibytes(1).bytes);
    const index = Size.mebibytes(Math.min(Math.max(wanted, INDEX_MEBIBYTES.min), INDEX_MEBIBYTES.max));
    return [
      directive(
        'proxy_cache_path',
        place.folder,
        'levels=1:2',
        'use_temp_path=off',
        `keys_zone=${this.zone}:${index.toString()}`,
        `max_size=${size.toString()}`,
        `inactive=${settings.keepStale.seconds}s`,
        ...(settings.minFreeSpace ? [`min_free=${settings.minFreeSpace.toString()}`] : []),
      ),
      comment(`A lookup passes its misses to this, and so ends at once with ${NOT_FOUND_IN_CACHE}.`),
      block('upstream', [this.nowhere], [directive('server', '127.0.0.1:1', 'down')]),
    ];
  }

  /** Serves what the zone has under the location's key, and asks nobody. Needs `quietMisses`. */
  lookUp(zone: string = this.zone): Config {
    return directives({ proxy_cache: zone, proxy_pass: `http://${this.nowhere}` });
  }

  /** The same, for a copy of any age. */
  lookUpAnyCopy(): Config {
    return [this.lookUp(), directive('proxy_cache_use_stale', 'error', 'updating')];
  }

  /** nginx logs each miss of a lookup as an error. For a subrequest's lookup, this goes in the request's location. */
  quietMisses(): Config {
    return [directive('error_log', literal(this.place.errorLog), 'crit')];
  }
}
