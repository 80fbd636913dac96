// What a front answers for a path when the origin has failed. The outline of the site's live release tells a page in
// another spelling, under a query or under another name from one that does not exist. Without an outline, only a file's
// own path can stand in for its queries.
import {
  answered,
  asked,
  location,
  onStatus,
  passHeaders,
  requestHeaders,
  responseHeaders,
  thenGoTo,
} from '../../../nginx/http';
import { ANY, NONE, not, table } from '../../../nginx/table';
import { type Config, block, braced, comment, directive, directives, literal, map } from '../../../nginx/tree';
import { ANY_SEGMENT, ENDING, FOLDED, LISTED, SEGMENTS } from '../../../origin/release/outline';
import { onDemandEntry, pathEntry } from '../../../origin/release/outline';
import { NOT_FOUND_PAGE, originFolders, type Releases } from '../layout';
import { ANSWER, ASK, FAILURE, MODE, STATUS } from '../protocol';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';
import { type HeldCopy, STATE } from './held-copy';
import type { Jobs } from './jobs';
import { type AskedKey, PROBE_URI } from './key';
import type { Sockets } from './sockets';
import type { Stamps } from './stamps';

const LOOK_PATH = '/.astro-cluster/outline';
const NOT_FOUND_PATH = '/.astro-cluster/not-found';

/** The path as it was sent, less its ending. It starts with one slash, so that no redirect leads to another host. */
const BARE_PATH = `^(?=/(?![/\\\\]))([^?]*?)${ENDING}(?:\\?|$)`;

/**
 * Signs of a path that is not as browsers send it, and so not as it was warmed: a double slash, an escape in lower case,
 * or one of a letter that needs none.
 */
const ODD_SPELLING = '//|%[\\dA-F]?[a-f]|%(?!2[0235]|3[CEF]|5C|60|7[BDF])[2-7]';
const [RESPELL_PATH, RESPELLED_PATH] = ['/respell', '/respelled'];

export interface OutlineInputs {
  readonly places: Releases;
  readonly key: AskedKey;
  readonly held: HeldCopy;
  readonly stamps: Stamps;
  readonly sockets: Sockets;
  readonly jobs: Jobs;
}

export class Outline {
  private readonly variable: (name: string) => string;

  constructor(
    scope: Scope,
    private readonly inputs: OutlineInputs,
  ) {
    this.variable = (name) => scope.variable(name);
  }

  /** Where a request goes after the origin's failure. */
  get entry(): string {
    return this.variable('to_outline');
  }

  /** `fallback` leads to the held copy if it may be served, and otherwise to `@unavailable`. */
  definitions(fallback: string): Config {
    const { variable } = this;
    const { key, held, stamps } = this.inputs;
    const [bare, target] = [variable('bare_path'), variable('usual_path')];
    const facts = {
      found: variable('outline_entry'),
      warmedAs: variable('warmed_as'),
      target,
      held: held.state,
      failure: variable('failure_met'),
    };
    const isWarmed = {
      found: `/paths.*,(?:${LISTED.own}|${LISTED.asBare}|${LISTED.asSlashed})`,
      warmedAs: ANY,
      target: ANY,
    };
    return [
      comment("What stands in for the origin's answer. The outline has files with names such as /paths/about,,own."),
      map(asked(ASK.mode), this.entry, [
        ['', '@outline'],
        ['default', fallback],
      ]),
      map('$uri', variable('folded_path'), [
        [`~^(.*)${FOLDED}$`, '$1,$2'],
        ['default', '$uri'],
      ]),
      map('$uri', variable('segments'), [
        ...Array.from({ length: SEGMENTS + 1 }, (_, count) => [`~^(?:/[^/]+){${count}}/?$`, count] as const),
        ['default', SEGMENTS + 1],
      ]),
      this.segments.map((segment, at) => map('$uri', segment, [[`~^(?:/[^/]+){${at}}/([^/]+)`, '$1']])),
      map(key.uri, bare, [[`~${BARE_PATH}`, '$1']]),
      table(target, {
        facts: { found: facts.found, uri: key.uri },
        rows: [
          [{ found: `.*,${LISTED.own}`, uri: '([^?\\n]*).*' }, '$1'],
          [{ found: `.*,(?:${LISTED.asSlashed}|${LISTED.toSlashed})`, uri: '/(?![/\\\\]).*' }, `${bare}/`],
        ],
        otherwise: bare,
      }),
      table(variable('stand_in_key'), {
        facts,
        rows: [
          [isWarmed, `${key.site} ${facts.warmedAs}${target}`],
          [{ failure: FAILURE.superseded }, key.whole],
          [{ held: STATE.none, failure: not(FAILURE.buried) }, key.withoutQuery],
        ],
      }),
      table(variable('stand_in_mode'), {
        facts,
        rows: [isWarmed, { failure: FAILURE.superseded }].map((when) => [when, MODE.anyCopy]),
        otherwise: MODE.anyFile,
      }),
      map(target, variable('to_warmed_copy'), [
        [`~${ODD_SPELLING}`, '@respell'],
        ['default', '@stand_in'],
      ]),
      map(`${key.whole} $request_uri`, variable('respelled_key'), [
        [`~^(\\S+ \\w+://[^/]*)\\S* ${RESPELLED_PATH}(.*)`, '$1$2'],
      ]),
      table(variable('after_outline'), {
        facts: { ...facts, fallback, superseded: stamps.superseded, standIn: variable('stand_in_key'), uri: key.uri },
        rows: [
          [{ uri: PROBE_URI }, fallback],
          [{ fallback: '@copy', superseded: NONE }, fallback],
          [{ found: `/${NOT_FOUND_PAGE}` }, '@not_found'],
          [{ found: `/paths.*,(?:${LISTED.toBare}|${LISTED.toSlashed})`, target: ANY }, '@usual_spelling'],
          [isWarmed, variable('to_warmed_copy')],
          [{ standIn: ANY }, '@stand_in'],
        ],
        otherwise: fallback,
      }),
    ];
  }

  /** For a site's cache server. */
  forSite({ releases }: Site): Config {
    const { variable } = this;
    return [
      directive('set', variable('outline_of'), releases?.outlineOf ?? ''),
      directive('set', variable('warmed_as'), literal(releases?.warmedAs ?? '')),
    ];
  }

  /** What each site's cache server has. */
  locations(fallback: string): Config {
    const { variable } = this;
    const { places, key, sockets, jobs } = this.inputs;
    const folder = `${places.origins}/${variable('outline_of')}/${originFolders.outline}`;
    const fromTheCache = responseHeaders({ [ANSWER.status]: 'STALE', [ANSWER.tier]: 'front' });
    const names = [variable('folded_path'), variable('segments'), ...this.segments];
    const askForStandIn = [
      requestHeaders({ [ASK.key]: variable('stand_in_key'), [ASK.mode]: variable('stand_in_mode') }),
      passHeaders('Date', 'Server'),
      directive('proxy_intercept_errors', 'on'),
      onStatus(503, fallback),
    ];
    return [
      location(
        '@outline',
        comment("A map is worked out once, so these keep to this request's path and answer in the subrequest."),
        directive('set', variable('frozen'), [fallback, ...names].join('')),
        directive('set', variable('failure_met'), answered(ANSWER.rule)),
        directive('auth_request', LOOK_PATH),
        directive('auth_request_set', variable('outline_entry'), '$uri'),
        thenGoTo(variable('after_outline')),
      ),
      location(
        ['=', LOOK_PATH],
        directive('internal'),
        directive('root', folder),
        directive('try_files', ...this.candidates().map((name) => `/${name}`), '=204'),
      ),
      location('@stand_in', sockets.ask('cache', key.site), askForStandIn),
      location('@respell', jobs.reach(RESPELL_PATH + variable('usual_path')), askForStandIn),
      location(
        '@usual_spelling',
        fromTheCache,
        directives({ absolute_redirect: 'off', return: [301, `${variable('usual_path')}$is_args$args`] }),
      ),
      location('@not_found', directives({ error_page: [STATUS.jump, '=404', NOT_FOUND_PATH], return: STATUS.jump })),
      location(
        ['=', NOT_FOUND_PATH],
        directive('internal'),
        directives({ alias: `${folder}/${NOT_FOUND_PAGE}`, etag: 'off', default_type: 'text/html; charset=utf-8' }),
        block('types', [], []),
        fromTheCache,
        responseHeaders({ 'Cache-Control': 'no-store' }),
      ),
    ];
  }

  /** For the jobs' server. nginx encodes a path only as it passes it on, so the second location reads what the first sends. */
  respellingLocations(): Config {
    const { key, sockets, jobs } = this.inputs;
    const relay = [passHeaders('Date', 'Server'), directive('gzip', 'off')];
    return [
      location(`${RESPELL_PATH}/`, jobs.reach(`${RESPELLED_PATH}/`), relay),
      location(
        `${RESPELLED_PATH}/`,
        sockets.askOnce('cache', key.site, '/'),
        requestHeaders({ [ASK.key]: this.variable('respelled_key') }),
        relay,
      ),
    ];
  }

  private get segments(): string[] {
    return Array.from({ length: SEGMENTS }, (_, at) => this.variable(`segment_${at + 1}`));
  }

  /** The first that exists decides. The 404 page comes last, and so is found only for a path that the release lacks. */
  private candidates(): string[] {
    const shapes = this.segments.reduce<string[][]>(
      (starts, segment) => starts.flatMap((start) => [segment, ANY_SEGMENT].map((each) => [...start, each])),
      [[]],
    );
    return [
      ...Object.values(LISTED).map((listed) => pathEntry(braced(this.variable('folded_path')), listed)),
      ...shapes.map((shape) => onDemandEntry(this.variable('segments'), shape)),
      NOT_FOUND_PAGE,
    ];
  }
}
