// nginx cuts a response short when it cannot write it to the cache. So the server that a cache fetches through tries a
// write of its own, at most about once a second, and tells the cache to store nothing while that fails.
import { answered, dropRequestHeaders, location, onStatus, responseHeaders } from '../../../nginx/http';
import { type Config, comment, directive, directives, map } from '../../../nginx/tree';
import { ANSWER } from '../protocol';
import type { Scope } from '../scope';

const CHECK_PATH = '/.astro-cluster/disk';
const WRITTEN = 592;
const TRIAL_KIBIBYTES = 64;

/** nginx reads no argument over 4 kB, so the trial is made of a variable that is short to name and long to print. */
const FILLER = { variable: '$request_id', bytes: 32 };

export interface DiskSpaceInputs {
  readonly cacheFolder: string;
  readonly zone: string;

  /** Leads to the server that has `trialLocations`. */
  toJobs(path: string): Config;
}

export class DiskSpace {
  private readonly isFull: string;
  private readonly kibibyte: string;

  constructor(
    scope: Scope,
    private readonly inputs: DiskSpaceInputs,
  ) {
    this.isFull = scope.variable('disk_full');
    this.kibibyte = scope.variable('kibibyte');
  }

  definitions(): Config {
    return [
      comment('Filler for the write that tells whether the cache has room.'),
      map('""', this.kibibyte, [['default', FILLER.variable.repeat(1024 / FILLER.bytes)]]),
    ];
  }

  check(): Config {
    return [directive('auth_request', CHECK_PATH)];
  }

  announce(): Config {
    return responseHeaders({ [ANSWER.full]: this.isFull });
  }

  /** For the cache. */
  obey(): Config {
    return [directive('proxy_no_cache', answered(ANSWER.full))];
  }

  checkLocations(): Config {
    return [
      location(
        ['=', CHECK_PATH],
        directive('internal'),
        this.inputs.toJobs('/write'),
        directives({
          proxy_method: 'POST',
          proxy_set_body: this.kibibyte.repeat(TRIAL_KIBIBYTES),
          proxy_pass_request_headers: 'off',
          // Both outcomes are intercepted errors, which nginx remembers without a file.
          proxy_cache: this.inputs.zone,
          proxy_cache_key: 'disk',
          proxy_cache_valid: [WRITTEN, 500, '1s'],
          proxy_intercept_errors: 'on',
        }),
        onStatus([WRITTEN, 502, 504], '@disk_has_room'),
        onStatus(500, '@disk_full'),
      ),
      location('@disk_has_room', directive('return', 204)),
      location('@disk_full', directive('set', this.isFull, 1), directive('return', 204)),
    ];
  }

  /** A request's body is written to a file, and deleted. */
  trialLocations(): Config {
    return [
      location(
        ['=', '/write'],
        directives({
          // nginx wants a path of its own for each purpose.
          client_body_temp_path: [`${this.inputs.cacheFolder}/.`, 1],
          client_body_in_file_only: 'clean',
          proxy_request_buffering: 'on',
          proxy_pass_request_body: 'off',
        }),
        this.inputs.toJobs('/written'),
        dropRequestHeaders('Content-Length'),
      ),
      location(['=', '/written'], directive('return', WRITTEN)),
    ];
  }
}
