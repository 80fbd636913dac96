// Makes the features of one nginx, each from the settings and the other features that it needs.
import type { Config } from '../../../nginx/tree';
import type { ResolvedCluster } from '../../settings/resolve';
import { type Instance, paths } from '../layout';
import type { WebModel } from '../model';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';
import { AccessLog } from './access-log';
import { Audience } from './audience';
import { Compression } from './compression';
import { DiskSpace } from './disk-space';
import { ErrorPages } from './error-pages';
import { Forwarding } from './forwarding';
import { Freshness } from './freshness';
import { HeldCopy } from './held-copy';
import { Jobs } from './jobs';
import { AskedKey, VisitorKey } from './key';
import { Limits } from './limits';
import { Notes } from './notes';
import { OriginWatch } from './origin-watch';
import { Origins } from './origins';
import { Outline } from './outline';
import { Renewal } from './renewal';
import { Revalidation } from './revalidation';
import { SiteHeaders } from './site-headers';
import { Sockets } from './sockets';
import { Stamps } from './stamps';
import { Storage } from './storage';
import { Streaming } from './streaming';
import { Vary } from './vary';
import { Verdict } from './verdict';

/** What both a front and a store have. */
export interface TierFeatures {
  readonly scope: Scope;
  readonly sockets: Sockets;
  readonly key: AskedKey;
  readonly storage: Storage;
  readonly held: HeldCopy;
  readonly stamps: Stamps;
  readonly renewal: Renewal;
  readonly verdict: Verdict;
  readonly freshness: Freshness;
  readonly vary: Vary;
  readonly revalidation: Revalidation;
  readonly compression: Compression;
  readonly streaming: Streaming;
  readonly diskSpace: DiskSpace;
  readonly origins: Origins;
  readonly jobs: Jobs;
}

export interface FrontFeatures extends TierFeatures {
  readonly visitorKey: VisitorKey;
  readonly audience: Audience;
  readonly notes: Notes;
  readonly originWatch: OriginWatch;
  readonly outline: Outline;
  readonly limits: Limits;
  readonly forwarding: Forwarding;
  readonly siteHeaders: SiteHeaders;
  readonly errorPages: ErrorPages;
  readonly accessLog: AccessLog;
}

type Cluster = Pick<WebModel, 'layout' | 'mode' | 'listen'>;

export function storeFeatures(scope: Scope, cluster: Cluster, settings: ResolvedCluster): TierFeatures {
  return tierFeatures(scope, cluster, settings, 'store');
}

export function frontFeatures(scope: Scope, cluster: Cluster, settings: ResolvedCluster): FrontFeatures {
  const { layout } = cluster;
  const forwarding = new Forwarding(scope, settings);
  const visitorKey = new VisitorKey(scope, settings.trackingParameters, forwarding.port, cluster.listen);
  const { host } = new AskedKey(scope);
  const audience = new Audience(scope, settings.analyticsCookies, { tracked: visitorKey.tracked, host });
  const tier = tierFeatures(scope, cluster, settings, 'front', audience);
  return {
    ...tier,
    visitorKey,
    audience,
    notes: new Notes(scope, tier.storage, paths.notesFolder(layout)),
    originWatch: new OriginWatch(scope, { ...tier, folder: paths.notesFolder(layout) }),
    outline: new Outline(scope, { ...tier, places: paths.releases(layout) }),
    limits: new Limits(scope, settings),
    forwarding,
    siteHeaders: new SiteHeaders(scope),
    errorPages: new ErrorPages(scope, settings),
    accessLog: new AccessLog(scope, paths.accessLog(layout)),
  };
}

function tierFeatures(
  scope: Scope,
  { layout, mode }: Cluster,
  settings: ResolvedCluster,
  instance: Instance,
  audience?: Audience,
): TierFeatures {
  const isShare = instance === 'store' || mode === 'shared';
  const folder = isShare ? layout.sharedCache : layout.localCache;
  const storage = new Storage(scope, settings, { folder, isShare, errorLog: paths.errorLog(layout, instance) });
  const sockets = new Sockets(scope, {
    cache: paths.cacheSocket(layout, instance),
    gate: paths.gateSocket(layout, instance),
  });
  const key = new AskedKey(scope);
  const stamps = new Stamps(scope, paths.releases(layout));
  const held = new HeldCopy(scope, stamps.retired, audience?.onlyFiles);
  const verdict = new Verdict(scope, { uri: key.uri, credentials: audience?.credentials });
  const jobs = new Jobs(sockets, key);
  return {
    scope,
    sockets,
    key,
    storage,
    held,
    stamps,
    verdict,
    jobs,
    renewal: new Renewal(scope, { key, storage, sockets }),
    freshness: new Freshness(scope, verdict, instance === 'store'),
    vary: new Vary(scope, verdict.rule, stamps.ofResponse),
    revalidation: new Revalidation(scope, held, stamps.retired, instance === 'front' && mode === 'tiered'),
    compression: new Compression(scope, verdict),
    streaming: new Streaming(scope, verdict.rule),
    diskSpace: new DiskSpace(scope, { cacheFolder: folder, zone: storage.zone, toJobs: (path) => jobs.reach(path) }),
    origins: new Origins(scope, layout.caBundle),
  };
}

/** The maps, zones and upstreams of the features. */
export function tierDefinitions(features: TierFeatures): Config {
  const { storage, sockets, key, held, verdict, freshness, vary, revalidation, compression, streaming } = features;
  const all = [storage, sockets, key, held, verdict, freshness, vary, revalidation, compression, streaming];
  return [...all, features.diskSpace, features.renewal].map((feature) => feature.definitions());
}

export function frontDefinitions(features: FrontFeatures, sites: readonly Site[]): Config {
  const { visitorKey, audience, notes, forwarding, siteHeaders, errorPages, accessLog } = features;
  return [
    [visitorKey, audience, notes, forwarding, siteHeaders, errorPages, accessLog].map((it) => it.definitions()),
    features.originWatch.definitions(),
    features.stamps.inboxDefinitions(),
    features.vary.visitorDefinitions(),
    features.compression.visitorDefinitions(),
    features.limits.definitions(sites),
  ];
}
