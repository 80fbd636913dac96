// A front's cache fetches through its uplink. That asks the store, or a gate where no store answers, and compresses
// what is to be kept on the node's disk.
import { Duration } from '../../../core/duration';
import {
  answered,
  asked,
  dropRequestHeaders,
  hideHeaders,
  location,
  onStatus,
  passHeaders,
  requestHeaders,
  responseHeaders,
} from '../../../nginx/http';
import { NONE, table } from '../../../nginx/table';
import { type Config, block, comment, directive, directives, map } from '../../../nginx/tree';
import type { FrontFeatures } from '../features';
import { followUp } from '../features/jobs';
import { NO_ANSWER, endpointAddress, patience } from '../features/origins';
import type { StoreModel } from '../model';
import { ANSWER, ASK, FAILURE, MODE } from '../protocol';
import type { Site } from '../resolved-site';
import { CACHE_LOCATION } from './cache';
import type { Piece } from './piece';
import { Supplier } from './supplier';

export const UPLINK_HOST = 'uplink.invalid';

const STORE_CONNECT_TIMEOUT = Duration.seconds(1);
const STORE_MARGIN = Duration.seconds(2);

/** A copy is compressed once, and sent many times. */
const COMPRESSION_LEVEL = 6;

export interface UplinkSettings {
  readonly store?: StoreModel;
  readonly sites: readonly Site[];
  readonly lockTimeout: Duration;
}

export function uplink(features: FrontFeatures, { store, sites, lockTimeout }: UplinkSettings): Piece {
  const { scope, sockets, key, storage } = features;
  const supplier = new Supplier(features, features);
  const [next, detour] = [scope.variable('uplink_next'), scope.variable('cache_detour')];
  const longest = (timeout: (site: Site) => Duration): number =>
    Math.max(...sites.map((site) => patience(site, timeout(site)).milliseconds)) + STORE_MARGIN.milliseconds;

  const askStore = (name: string, milliseconds: number): Config => [
    location(
      name,
      directives({
        proxy_pass: `http://${scope.name('store')}${key.uri}`,
        proxy_connect_timeout: STORE_CONNECT_TIMEOUT,
        proxy_read_timeout: Duration.millis(milliseconds),
      }),
      requestHeaders({ Host: key.site }),
      // A standby refuses every connection, which is no error.
      storage.quietMisses(),
      onStatus(NO_ANSWER, '@gate'),
      scope.include('uplink.conf'),
    ),
  ];

  return {
    global: [
      supplier.definitions(),
      comment("Where a front's cache goes on if the answer is not the origin's."),
      table(detour, {
        facts: { rule: answered(ANSWER.rule), mode: asked(ASK.mode) },
        rows: [
          [{ rule: Object.values(FAILURE).join('|') }, CACHE_LOCATION.failed],
          [{ rule: NONE, mode: MODE.offline }, CACHE_LOCATION.failed],
          [{ rule: NONE }, CACHE_LOCATION.pass],
        ],
      }),
      store && [
        storeUpstream(scope.name('store'), store),
        map(asked(ASK.mode), next, [
          [MODE.hurry, '@store_hurried'],
          [MODE.offline, '@store_hurried'],
          ['default', '@store'],
        ]),
      ],
      sockets.server(
        'cache',
        UPLINK_HOST,
        features.compression.compress(COMPRESSION_LEVEL),
        location('/', supplier.enter(store ? next : '@gate')),
        store && [
          askStore('@store', longest((site) => site.responseTimeout) + lockTimeout.milliseconds),
          askStore(
            '@store_hurried',
            longest((site) => site.refreshTimeout),
          ),
        ],
        location('@gate', sockets.ask('gate', key.site), scope.include('uplink.conf')),
        supplier.locations(),
      ),
    ],
    includes: {
      'uplink.conf': [
        dropRequestHeaders('Accept-Encoding'),
        directive('proxy_ignore_headers', 'X-Accel-Redirect'),
        hideHeaders(ANSWER.full),
        passHeaders('Date', 'Server', 'X-Accel-Expires', 'X-Accel-Buffering'),
        responseHeaders({ 'X-Accel-Redirect': detour }),
        supplier.announce(),
        followUp(),
      ],
    },
  };
}

function storeUpstream(name: string, { candidates, port }: StoreModel): Config {
  return [
    comment('One of these is active. No connection is kept open: a dead node shows only when one is opened.'),
    block(
      'upstream',
      [name],
      [
        directive('zone', name, '256k'),
        candidates.map((address) => directive('server', endpointAddress(address, port), 'fail_timeout=2s')),
      ],
    ),
  ];
}
