import { nameFromIds } from '../../core/names';
import { type Directive, directive } from '../../nginx/tree';
import { type ResolvedCluster, type ResolvedSite, resolveCluster, resolveSite } from '../settings/resolve';
import { type Instance, type Layout, paths } from './layout';
import type { SiteModel, WebModel } from './model';
import { probeSite } from './probe';

/** Longer variable names would not fit nginx's default hash buckets, which only the host's nginx.conf may widen. */
const MAX_PREFIX_LENGTH = 14;

export type Site = Omit<SiteModel, 'options'> & ResolvedSite;

/** What the renderers of one nginx share. */
export class Context {
  readonly layout: Layout;
  readonly settings: ResolvedCluster;

  /** The users' sites, and last the probe. */
  readonly sites: readonly Site[];
  readonly folder: string;
  readonly gateSocket: string;
  readonly privateSocket: string;
  private readonly prefix: string;

  constructor(
    readonly model: WebModel,
    readonly instance: Instance,
  ) {
    this.layout = model.layout;
    this.settings = resolveCluster(model.settings);
    this.folder = instance === 'front' ? this.layout.frontConfig : this.layout.storeConfig;
    this.gateSocket = paths.gateSocket(this.layout, instance);
    this.privateSocket = paths.privateSocket(this.layout, instance);
    this.prefix = `ac_${nameFromIds([model.name], MAX_PREFIX_LENGTH).replaceAll('-', '_')}`;

    const resolve = ({ options, ...site }: SiteModel, settings: ResolvedCluster): Site => ({
      ...resolveSite(settings, options),
      ...site,
    });
    this.sites = [
      ...[...model.sites].sort((a, b) => (a.name < b.name ? -1 : 1)).map((site) => resolve(site, this.settings)),
      resolve(probeSite(this.gateSocket), resolveCluster({})),
    ];
  }

  get isFront(): boolean {
    return this.instance === 'front';
  }

  /** Whether there is a store between this nginx and the origin. */
  get asksStore(): boolean {
    return this.isFront && this.model.mode === 'tiered';
  }

  get cachesOnShare(): boolean {
    return !this.isFront || this.model.mode === 'shared';
  }

  get cacheFolder(): string {
    return this.cachesOnShare ? this.layout.sharedCache : this.layout.localCache;
  }

  /** The name of a zone, an upstream or a log format, which all of a host's sites and clusters share. */
  name(suffix: string): string {
    return `${this.prefix}_${suffix}`;
  }

  variable(suffix: string): string {
    return `$${this.name(suffix)}`;
  }

  include(file: string): Directive {
    return directive('include', `${this.folder}/${file}`);
  }
}
