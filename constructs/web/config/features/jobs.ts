// What a response teaches can be acted on only after it has been sent: asking the origin twice would spend one-time
// links. `post_action` is the one hook that stock nginx has for that. It cannot store a response and it holds up the
// connection, so it hands a job to a server that answers at once, and then asks the cache in a mirror of the request.
import { dropRequestHeaders, location, requestHeaders } from '../../../nginx/http';
import { type Config, type Directive, directive, directives } from '../../../nginx/tree';
import { ASK } from '../protocol';
import { CONDITIONS, RANGE_HEADERS } from './audience';
import type { AskedKey } from './key';
import type { Sockets } from './sockets';

const JOBS_HOST = 'jobs.invalid';

/** Where the jobs' server takes a request for the node's own cache. */
export const JOB_PATH = {
  detached: '/here',

  /** It answers once the cache has. */
  awaited: '/cache',

  /** The same, and the store gets it too. After a post, the next request on that connection then meets the result. */
  everywhere: '/everywhere',
} as const;

export const FOLLOW_UP = '@follow_up';

export function followUp(): Directive {
  return directive('post_action', FOLLOW_UP);
}

/**
 * For a location of the jobs' server: also has the node's own cache get the request. The asker hangs up once it has the
 * header. A later write would fail and end the mirror too, so the whole answer goes in one.
 */
export function mirrorToCache(): Config {
  return directives({ mirror: JOB_PATH.awaited, postpone_output: '4k' });
}

export class Jobs {
  constructor(
    private readonly sockets: Sockets,
    private readonly key: AskedKey,
  ) {}

  reach(path: string): Config {
    return this.sockets.askOnce('cache', JOBS_HOST, path);
  }

  /** For a follow-up: has the node's own cache, and perhaps the store, get this request again in that mode. */
  start(mode: string, path: string = JOB_PATH.detached): Config {
    // nginx allows a path in a named location only if it has a variable. A HEAD's answer takes one write, as a mirror needs.
    return [this.reach(`${path}$is_args`), directive('proxy_method', 'HEAD'), requestHeaders({ [ASK.mode]: mode })];
  }

  /** `toStore` names the server through which the store is reached, if there is one. */
  server(toStore: string | undefined, more: Config): Config {
    const ask = (path: string, host: string, ...others: Config): Config => [
      location(
        ['=', path],
        this.sockets.askOnce('cache', host, '/'),
        directives({ proxy_method: 'HEAD', proxy_ignore_client_abort: 'on' }),
        dropRequestHeaders(...CONDITIONS, ...RANGE_HEADERS),
        others,
      ),
    ];
    return [
      this.sockets.server(
        'cache',
        JOBS_HOST,
        directive('proxy_ignore_headers', 'X-Accel-Redirect'),
        location(['=', JOB_PATH.detached], mirrorToCache(), directive('empty_gif')),
        ask(JOB_PATH.awaited, this.key.site),
        ask(JOB_PATH.everywhere, this.key.site, toStore !== undefined && directive('mirror', '/store')),
        toStore !== undefined && ask('/store', toStore),
        more,
      ),
    ];
  }
}
