// A gate fetches from a site's origin on behalf of a cache. It turns the origin's headers into the verdict, and no
// answer into a 503 that sends the cache to its own copy.
import { asked, dropRequestHeaders, location, onStatus, requestHeaders, responseHeaders } from '../../../nginx/http';
import { table } from '../../../nginx/table';
import { type Config, comment, directive, directives, map, when } from '../../../nginx/tree';
import type { TierFeatures } from '../features';
import { followUp } from '../features/jobs';
import { NO_ANSWER } from '../features/origins';
import { probeOrigin } from '../probe';
import { ANSWER, ASK, CLOSE_CONNECTION, FAILURE, HELD, LOCAL, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import { CACHE_LOCATION } from './cache';
import type { Piece } from './piece';
import type { Supplier } from './supplier';

/** A store's gates supply its cache. A front's are asked by its uplink, which does that. */
export function gates(features: TierFeatures, supplier?: Supplier): Piece {
  const { scope, sockets, key, origins, revalidation } = features;
  const [next, failure] = [scope.variable('gate_next'), scope.variable('failure')];
  const afterwards = supplier && [supplier.announce(), followUp()];

  const server = (site: Site): Config => [
    sockets.server(
      'gate',
      site.name,
      origins.connection(site),
      scope.include('gate.conf'),
      location(
        '@origin',
        scope.include('from-origin.conf'),
        origins.ask(site, site.responseTimeout, key.uri),
        dropRequestHeaders('If-None-Match', 'If-Modified-Since'),
        onStatus(NO_ANSWER, '@failed'),
      ),
      location(
        '@origin_hurried',
        scope.include('from-origin.conf'),
        origins.ask(site, site.refreshTimeout, key.uri),
        site.endpoints.length > 1 &&
          directive('proxy_next_upstream', 'error', 'timeout', 'http_500', 'http_502', 'http_503', 'http_504'),
        origins.onAnyFailure('@failed'),
        onStatus(304, '@not_modified'),
      ),
    ),
  ];

  return {
    global: [
      comment('Where a gate goes, and what it reports when the origin does not answer.'),
      map(asked(ASK.mode), next, [
        [MODE.offline, '@failed'],
        [MODE.hurry, '@origin_hurried'],
        ['default', '@origin'],
      ]),
      table(failure, {
        facts: { copy: asked(ASK.copy), mode: asked(ASK.mode), statuses: '$upstream_status' },
        rows: [
          [{ copy: HELD.tombstone }, FAILURE.buried],
          [{ mode: MODE.hurry, statuses: '.*504' }, FAILURE.timeout],
        ],
        otherwise: FAILURE.failed,
      }),
      comment('A front may know a site before the store does. This sends it to the origin.'),
      sockets.defaultServer('gate', directive('return', CLOSE_CONNECTION)),
      probeOrigin(sockets),
    ],
    includes: {
      'gate.conf': [
        directives({ gzip: 'off', gunzip: 'on' }),
        location(
          '/',
          supplier ? supplier.enter(next) : [onStatus(STATUS.jump, next), directive('return', STATUS.jump)],
        ),
        location(
          '@not_modified',
          when([revalidation.headersDiffer], directive('return', STATUS.jump)),
          onStatus(STATUS.jump, '@origin'),
          scope.include('from-origin.conf'),
          directive('return', 304),
        ),
        location(
          '@failed',
          responseHeaders({ [ANSWER.rule]: failure, 'X-Accel-Redirect': CACHE_LOCATION.failed }),
          afterwards,
          directive('return', 503),
        ),
        supplier?.locations(),
      ],
      'from-origin.conf': [
        origins.common(),
        requestHeaders({ Host: key.host, 'X-Forwarded-Host': key.host }),
        dropRequestHeaders('Connection', 'Accept-Encoding', LOCAL.signature, ...Object.values(ASK)),
        features.verdict.announce(),
        features.freshness.instruct(),
        features.vary.restrict(),
        features.compression.markForCache(),
        features.streaming.chunkPages(),
        afterwards,
      ],
    },
    forSite: server,
  };
}
