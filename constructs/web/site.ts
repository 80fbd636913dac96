import { Construct, type IConstruct } from 'constructs';
import { warn } from '../core/cdktf';
import { nameFromIds } from '../core/names';
import type { Problems } from '../core/problems';
import { validate } from '../core/validation';
import { AstroOrigin } from '../origin/astro-origin';
import type { Endpoint, Origin } from '../origin/origin';
import type { Pool } from '../origin/pool';
import type { Certificate } from '../tls/certificate';
import { checkSiteOptions } from './settings/check';
import { toAsciiDomain } from './settings/domains';
import type { SiteOptions } from './settings/props';

export interface SiteProps extends SiteOptions {
  /** Several origins share the load, and stand in for each other. Those of one project are as one with several `hosts`. */
  readonly origin: Origin | readonly Origin[];

  /**
   * `false` serves this site over HTTP alone.
   *
   * @default - the cluster's
   */
  readonly certificate?: Certificate | false;

  /**
   * A deploy fails unless a GET of this path gives 2xx, 3xx or 401 on each node. `false` turns that off.
   *
   * @default - `/`, or an `AstroOrigin`'s `healthPath` if the site has no such page
   */
  readonly probePath?: string | false;
}

const sitesScopes = new WeakSet<IConstruct>();

/** The scope that holds a cluster's sites, so that their ids cannot clash with the cluster's other children. */
export function sitesScopeOf(cluster: Construct): Construct {
  const scope = cluster.node.tryFindChild('sites') ?? new Construct(cluster, 'sites');
  sitesScopes.add(scope);
  return scope;
}

export function astroOriginsOf(sites: readonly Site[]): AstroOrigin[] {
  return [...new Set(sites.flatMap(({ origins }) => origins))].filter((origin) => origin instanceof AstroOrigin);
}

export function poolsOf(sites: readonly Site[]): Pool[] {
  return [...new Set(astroOriginsOf(sites).map(({ pool }) => pool))];
}

/** A site of a cluster. `WebCluster.addSite` makes one. */
export class Site extends Construct {
  /** The site's name in logs and commands. */
  readonly name: string;
  readonly origins: readonly Origin[];

  constructor(
    scope: Construct,
    id: string,
    readonly props: SiteProps,
  ) {
    super(scope, id);
    this.name = nameFromIds([id]);
    this.origins = [...new Set([props.origin].flat())].filter((origin) => Array.isArray(origin?.endpoints));
    validate(this, (problems) => this.check(problems));
    if (!sitesScopes.has(scope)) {
      warn(this, `No cluster serves this site. In place of new Site(), call cluster.addSite('${id}', props).`);
    }
  }

  /**
   * All its names, those that redirect too, as a Host header has them.
   *
   * @internal
   */
  get asciiDomains(): string[] {
    const names = [this.props.domains, this.props.redirectFrom].flat();
    return names.flatMap((name) => (typeof name === 'string' ? toAsciiDomain(name) : []));
  }

  get endpoints(): Endpoint[] {
    const distinct = new Set(this.origins.map((origin) => (origin instanceof AstroOrigin ? origin.pool : origin)));
    return [...distinct].flatMap(({ endpoints }) => endpoints);
  }

  private check(problems: Problems): void {
    const { origin, probePath } = this.props;
    checkSiteOptions(problems, this.props);
    if (probePath !== false) {
      problems.matches(
        'probePath',
        probePath,
        /^\/[!"$-~]*$/,
        'Use a path such as /health, percent-encoded, or false.',
      );
    }
    if (this.origins.length === 0 || this.origins.length < new Set([origin].flat()).size) {
      problems.add('origin', origin, 'is no origin', 'Give an AstroOrigin or an ExternalOrigin, or a list of them.');
      return;
    }
    const tlsNames = new Set(this.endpoints.map(({ tlsName }) => tlsName ?? 'plain HTTP'));
    if (tlsNames.size > 1) {
      problems.add('origin', [...tlsNames], 'nginx cannot mix', 'Use plain HTTP for all, or one TLS name for all.');
    }
  }
}
