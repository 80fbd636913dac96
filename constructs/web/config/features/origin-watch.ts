// Keeps visitors from waiting for an origin that is silent or hangs. A failure that has made someone wait raises a
// suspicion, and starts a check of the origin itself. That clears it, or marks the origin as away and checks again.
//
// A note could be neither renewed nor taken back, so the two states are folders, which nginx's dav module makes and
// deletes: NOTES/SITE/ and NOTES/SITE/away/.
import type { Duration } from '../../../core/duration';
import { location, onStatus, requestHeaders } from '../../../nginx/http';
import { ANY, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, literal, map, when } from '../../../nginx/tree';
import { ASK, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';
import { type Jobs, mirrorToCache } from './jobs';
import type { AskedKey } from './key';
import { NO_ANSWER, type Origins } from './origins';
import type { Storage } from './storage';

export const ORIGIN = {
  /** Stale copies are served without asking it. */
  suspect: 'suspect',

  /** Nothing is asked of it but the check. */
  away: 'away',
} as const;

/** The pattern of a `$request_time` that a visitor has noticed. A refusal takes less, and needs no watch. */
export const A_SECOND_OR_MORE = '[1-9].*';

const REPORT_PATH = '/.astro-cluster/watch';

/** Any answer will do, and a 404 costs the origin least. */
const CHECK_PATH = '/.astro-cluster/alive';

export interface WatchInputs {
  readonly folder: string;
  readonly key: AskedKey;
  readonly jobs: Jobs;
  readonly origins: Origins;
  readonly storage: Storage;
}

export class OriginWatch {
  /** One of ORIGIN, or empty while it is well. */
  readonly state: string;
  private readonly reportMethod: string;
  private readonly report: string;
  private readonly reportPath: string;
  private readonly pacedSite: string;

  constructor(
    private readonly scope: Scope,
    private readonly inputs: WatchInputs,
  ) {
    this.state = scope.variable('origin_state');
    this.reportMethod = scope.variable('report_method');
    this.report = scope.variable('report');
    this.reportPath = scope.variable('report_path');
    this.pacedSite = scope.variable('paced_site');
  }

  definitions(): Config {
    const { site } = this.inputs.key;
    return [
      comment('A long wait raises a suspicion. Meeting one only asks for a check, in case the checks have stopped.'),
      table(this.reportMethod, {
        facts: { state: this.state, seconds: '$request_time' },
        rows: [
          [{ state: ANY }, 'GET'],
          [{ seconds: A_SECOND_OR_MORE }, 'MKCOL'],
        ],
      }),
      map(this.report, this.reportPath, [
        ['MKCOL', `/suspect/${site}/`],
        ['default', '/here'],
      ]),
      comment('The first check goes at once, and those of an origin that is away once a second.'),
      map(this.state, this.pacedSite, [[ORIGIN.away, site]]),
      directive('limit_req_zone', this.pacedSite, `zone=${this.scope.name('checks')}:64k`, 'rate=1r/s'),
    ];
  }

  /** For the cache server's block. */
  readState(): Config {
    const folder = `${this.inputs.folder}/${this.inputs.key.site}`;
    return [
      when(['-d', folder], directive('set', this.state, ORIGIN.suspect)),
      when(['-d', `${folder}/${ORIGIN.away}`], directive('set', this.state, ORIGIN.away)),
    ];
  }

  /** For a location that a request reaches when the origin has failed it, or is not asked. */
  reportFailure(): Config {
    return [directive('set', this.report, this.reportMethod), directive('auth_request', REPORT_PATH)];
  }

  /** For a follow-up. */
  suspect(): Config {
    return this.tellJobs('MKCOL', `/suspect/${this.inputs.key.site}/`);
  }

  /** What each site's cache server has. */
  locations(): Config {
    const { site } = this.inputs.key;
    return [
      location(
        ['=', REPORT_PATH],
        directive('internal'),
        when([this.report, '=', ''], directive('return', 204)),
        this.tellJobs(this.report, this.reportPath),
        // The visitor is served however that goes.
        directive('proxy_intercept_errors', 'on'),
        onStatus([403, 404, 405, 409, 500, ...NO_ANSWER], '@nothing_held'),
      ),
      location('@origin_away', this.tellJobs('MKCOL', `/suspect/${site}/${ORIGIN.away}/`)),
      location('@origin_back', this.tellJobs('DELETE', `/cleared/${site}/`)),
    ];
  }

  checkLocation(site: Site, timeout: Duration): Config {
    const { origins, key } = this.inputs;
    return [
      location(
        '@check',
        // A check that is refused here has found another waiting, which goes on in its place.
        directives({ limit_req: [`zone=${this.scope.name('checks')}`, 'burst=1'], limit_req_dry_run: 'off' }),
        directive('limit_req_log_level', 'info'),
        onStatus(STATUS.limited, '@nothing_held'),
        origins.ask(site, timeout, `${CHECK_PATH}$is_args`),
        directives({
          proxy_method: 'HEAD',
          proxy_pass_request_headers: 'off',
          proxy_ignore_headers: 'X-Accel-Redirect',
        }),
        requestHeaders({ Host: key.host }),
        onStatus(NO_ANSWER, '@origin_away'),
        directive('post_action', '@origin_back'),
      ),
    ];
  }

  /** For the jobs' server. A folder that is there already, or gone already, is no error. */
  folderLocations(): Config {
    const { folder, storage } = this.inputs;
    const change = (method: string): Config => [
      directives({ alias: literal(`${folder}/`), dav_methods: method }),
      storage.quietMisses(),
    ];
    return [location('/suspect/', change('MKCOL'), mirrorToCache()), location('/cleared/', change('DELETE'))];
  }

  private tellJobs(method: string, path: string): Config {
    const { jobs, key } = this.inputs;
    return [
      jobs.reach(path),
      directives({ proxy_method: method, proxy_pass_request_headers: 'off' }),
      requestHeaders({ [ASK.key]: key.whole, [ASK.mode]: MODE.check }),
    ];
  }
}
