// The cache key, `SITE SCHEME://HOST/PATH?QUERY`, for nginx and for the command line.
import { asked } from '../../../nginx/http';
import { type Config, comment, escapeRegex, map } from '../../../nginx/tree';
import type { ListenModel } from '../model';
import { ASK } from '../protocol';
import type { Scope } from '../scope';

export interface KeyParts {
  readonly site: string;
  readonly scheme: string;
  readonly host: string;

  /** The path and the query, less tracking parameters. */
  readonly uri: string;
}

/** The parts may be text, nginx variables or regular expressions. */
export function cacheKey({ site, scheme, host, uri }: KeyParts): string {
  return `${site} ${scheme}://${host}${uri}`;
}

/** With this, a deploy and `doctor` make a URL that only the origin can answer. */
export const PROBE_URI = '.*[?&]astro-cluster-probe=.*';

/** nginx cannot repeat a replacement. Each step removes one run of neighbouring parameters, and further runs stay. */
const RUNS_REMOVED = 4;

/** The first pattern that fits replaces the URI by its two groups. */
type Step = readonly string[];

function trackingPatterns(names: readonly string[]): { isTracked: string; steps: Step[] } {
  const parameter = `(?:${names.map((name) => escapeRegex(name).replace('\\*', '[^&=]*')).join('|')})(?:=[^&]*)?`;
  const removeRun = [`^([^?]*\\?(?:[^&]*&)*?)(?:${parameter}(?:&|$))+(.*)`];
  const removeLastSeparator = ['^([^?]*)\\?()$', '^([^?]*\\?.*)&()$'];
  return {
    isTracked: `(?:^|&)${parameter}(?:&|$)`,
    steps: [...Array.from({ length: RUNS_REMOVED }, () => removeRun), removeLastSeparator],
  };
}

/** What `VisitorKey.uri` is for this URI. */
export function withoutTracking(uri: string, names: readonly string[]): string {
  const { isTracked, steps } = trackingPatterns(names);
  if (names.length === 0 || !new RegExp(isTracked).test(uri.replace(/^[^?]*\??/, ''))) return uri;
  return steps.reduce((text, patterns) => {
    const match = patterns.map((pattern) => new RegExp(pattern).exec(text)).find((each) => each !== null);
    return match ? `${match[1]}${match[2]}` : text;
  }, uri);
}

interface KeyHost {
  readonly host: string;

  /** The visitor's Host where that differs, and otherwise empty. */
  readonly otherHost: string;
}

/** The part of the key that a front works out from the visitor's URL. */
export class VisitorKey {
  /** `yes` if the query has a tracking parameter. */
  readonly tracked: string;
  readonly uri: string;

  /** A site with domains leaves the port out, so that every node and every visitor agree on the key. */
  readonly namedHost: KeyHost;

  /** A site for any Host keeps it. */
  readonly anyHost: KeyHost;

  /** `port` is the variable of the `:PORT` in the visitor's Host. */
  constructor(
    private readonly scope: Scope,
    private readonly trackingParameters: readonly string[],
    private readonly port: string,
    private readonly listen: Pick<ListenModel, 'httpPort' | 'keyPort'>,
  ) {
    this.namedHost = { host: '$host', otherHost: scope.variable('host_if_port') };
    this.anyHost =
      listen.keyPort === undefined
        ? { host: `$host${port}`, otherHost: '' }
        : { host: `$host${scope.variable('key_port')}`, otherHost: scope.variable('host_if_own_port') };
    this.tracked = scope.variable('tracked');
    this.uri = scope.variable('untracked_uri');
  }

  definitions(): Config {
    const { isTracked, steps } = trackingPatterns(this.trackingParameters);
    const after = (step: number): string => (step === 0 ? '$request_uri' : this.scope.variable(`untracking_${step}`));
    return [
      comment('The URI without tracking parameters.'),
      map('$args', this.tracked, this.trackingParameters.length > 0 ? [[`~${isTracked}`, 'yes']] : []),
      steps.map((patterns, step) =>
        map(after(step), after(step + 1), [
          ...patterns.map((pattern) => [`~${pattern}`, '$1$2'] as const),
          ['default', after(step)],
        ]),
      ),
      map(this.tracked, this.uri, [
        ['yes', after(steps.length)],
        ['default', '$request_uri'],
      ]),
      this.hostDefinitions(),
    ];
  }

  private hostDefinitions(): Config {
    const { port, listen } = this;
    const [own, hostAsSent] = [`:${listen.httpPort}`, `$host${port}`];
    return [
      comment("The visitor's Host, where the key has another."),
      map(port, this.namedHost.otherHost, [['~.', hostAsSent]]),
      listen.keyPort !== undefined && [
        map(port, this.anyHost.otherHost, [[own, hostAsSent]]),
        map(port, this.scope.variable('key_port'), [
          [own, `:${listen.keyPort}`],
          ['default', port],
        ]),
      ],
    ];
  }
}

/** The key as the servers behind a site's own get it, and its parts. */
export class AskedKey {
  readonly whole = asked(ASK.key);
  readonly site: string;
  readonly host: string;
  readonly uri: string;

  /** Empty unless the key has a query, and that is not a probe's. */
  readonly withoutQuery: string;

  constructor(scope: Scope) {
    this.withoutQuery = scope.variable('key_without_query');
    this.site = scope.variable('key_site');
    this.host = scope.variable('key_host');
    this.uri = scope.variable('key_uri');
  }

  definitions(): Config {
    const anyKey = { site: '\\S+', scheme: '\\w+', host: '[^/?]*', uri: '.*' };
    return [
      comment('The parts of the cache key.'),
      (['site', 'host', 'uri'] as const).map((part) =>
        map(this.whole, this[part], [[`~^${cacheKey({ ...anyKey, [part]: `(${anyKey[part]})` })}`, '$1']]),
      ),
      map(this.whole, this.withoutQuery, [
        [`~^${PROBE_URI}`, ''],
        ['~^([^?]*)\\?', '$1'],
      ]),
    ];
  }
}
