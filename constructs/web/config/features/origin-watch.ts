// Keeps visitors from waiting for an origin that is silent or hangs. A failure that has made someone wait raises a
// suspicion, and starts a check of the origin itself. That clears it, or marks the origin as away and checks again. The
// visitor waits for the first check too, so that their next request meets its result.
//
// A note could be neither renewed nor taken back, so the two states are folders, which nginx's dav module makes and
// deletes: NOTES/SITE/ and NOTES/SITE/away/.
import { Duration } from '../../../core/duration';
import { location, onStatus, requestHeaders } from '../../../nginx/http';
import { ANY, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, literal, when } from '../../../nginx/tree';
import { ASK, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';
import { JOB_PATH, type Jobs, mirrorToCache } from './jobs';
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
const SUSPECT_PATH = '/.astro-cluster/suspect';

/** Until it ends, visitors without a copy go on waiting for the origin. Later checks have `refreshTimeout`. */
const FIRST_CHECK = Duration.seconds(1);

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
  private readonly secondsWaited: string;
  private readonly report: string;
  private readonly reportPath: string;
  private readonly checkRate: string;

  constructor(
    scope: Scope,
    private readonly inputs: WatchInputs,
  ) {
    this.state = scope.variable('origin_state');
    this.secondsWaited = scope.variable('seconds_waited');
    this.report = scope.variable('report');
    this.reportPath = scope.variable('report_path');
    this.checkRate = `zone=${scope.name('check_rate')}`;
  }

  definitions(): Config {
    const { site } = this.inputs.key;
    return [
      comment('A long wait raises a suspicion. Meeting one only asks for a check, in case the checks have stopped.'),
      table(this.report, {
        facts: { state: this.state, seconds: this.secondsWaited },
        rows: [
          [{ state: ANY }, MODE.check],
          [{ seconds: A_SECOND_OR_MORE }, MODE.suspect],
        ],
        volatile: true,
      }),
      table(this.reportPath, {
        facts: { report: this.report },
        rows: [[{ report: MODE.suspect }, JOB_PATH.awaited]],
        otherwise: JOB_PATH.detached,
        volatile: true,
      }),
      comment('After the first check, an origin gets one a second.'),
      directive('limit_req_zone', site, `${this.checkRate}:64k`, 'rate=1r/s'),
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
    return [directive('set', this.secondsWaited, '$request_time'), directive('auth_request', REPORT_PATH)];
  }

  /** What each site's cache server has. */
  locations(): Config {
    const { site } = this.inputs.key;
    const whateverComes = onStatus([500, ...NO_ANSWER], '@nothing_held');
    return [
      location(
        ['=', REPORT_PATH],
        directive('internal'),
        when([this.report, '=', ''], directive('return', 204)),
        // The check may end with any status of the origin's, and the visitor is served all the same.
        directives({ error_page: [STATUS.jump, '=200', '@report'], return: STATUS.jump }),
      ),
      location('@report', this.tellJobs('GET', this.reportPath, this.report), whateverComes),
      location(
        ['=', SUSPECT_PATH],
        directive('internal'),
        this.tellJobs('MKCOL', `/state/${site}/`),
        directive('proxy_intercept_errors', 'on'),
        onStatus([403, 404, 405, 409], '@nothing_held'),
        whateverComes,
      ),
      location('@origin_away', this.tellJobs('MKCOL', `/recheck/${site}/${ORIGIN.away}/`)),
      location('@origin_back', this.tellJobs('DELETE', `/state/${site}/`)),
    ];
  }

  checkLocations(site: Site): Config {
    const { origins, key } = this.inputs;
    const check = (timeout: Duration): Config => [
      origins.ask(site, timeout, `${CHECK_PATH}$is_args`),
      directives({ proxy_method: 'HEAD', proxy_pass_request_headers: 'off', proxy_ignore_headers: 'X-Accel-Redirect' }),
      requestHeaders({ Host: key.host }),
      onStatus(NO_ANSWER, '@origin_away'),
      directive('post_action', '@origin_back'),
    ];
    return [
      location(
        '@first_check',
        directives({ auth_request: SUSPECT_PATH, proxy_connect_timeout: FIRST_CHECK }),
        check(FIRST_CHECK),
      ),
      location(
        '@check',
        // A check that is refused here has found another waiting, which goes on in its place.
        directives({ limit_req: [this.checkRate, 'burst=1'], limit_req_dry_run: 'off' }),
        directive('limit_req_log_level', 'info'),
        onStatus(STATUS.limited, '@nothing_held'),
        check(site.refreshTimeout),
      ),
    ];
  }

  /** For the jobs' server. A folder that is there already, or gone already, is no error. */
  folderLocations(): Config {
    const { folder, storage } = this.inputs;
    const change = [
      directives({ alias: literal(`${folder}/`), dav_methods: ['MKCOL', 'DELETE'] }),
      storage.quietMisses(),
    ];
    return [location('/state/', change), location('/recheck/', change, mirrorToCache())];
  }

  private tellJobs(method: string, path: string, mode: string = MODE.check): Config {
    const { jobs, key } = this.inputs;
    return [
      jobs.reach(path),
      directives({ proxy_method: method, proxy_pass_request_headers: 'off' }),
      requestHeaders({ [ASK.key]: key.whole, [ASK.mode]: mode }),
    ];
  }
}
