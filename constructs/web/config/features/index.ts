// Makes the features of a web node's nginx, each from the settings that it needs.
import type { Config } from '../../../../common/nginx/tree';
import type { ResolvedCluster } from '../../settings/resolve';
import { type Layout, paths } from '../layout';
import { Program } from '../program';
import type { Site } from '../resolved-site';
import type { Scope } from '../scope';
import { AccessLog } from './access-log';
import { ErrorPages } from './error-pages';
import { Forwarding } from './forwarding';
import { Limits } from './limits';
import { Origins } from './origins';
import { SiteHeaders } from './site-headers';

export interface Features {
  readonly scope: Scope;
  readonly program: Program;
  readonly origins: Origins;
  readonly limits: Limits;
  readonly forwarding: Forwarding;
  readonly siteHeaders: SiteHeaders;
  readonly errorPages: ErrorPages;
  readonly accessLog: AccessLog;
}

export function featuresOf(scope: Scope, layout: Layout, settings: ResolvedCluster): Features {
  const program = new Program(scope, 'front');
  return {
    scope,
    program,
    origins: new Origins(scope, layout, program),
    limits: new Limits(scope, settings),
    forwarding: new Forwarding(scope, settings),
    siteHeaders: new SiteHeaders(scope),
    errorPages: new ErrorPages(scope, settings),
    accessLog: new AccessLog(scope, paths.accessLog(layout)),
  };
}

/** Their maps and zones. */
export function definitionsOf(features: Features, sites: readonly Site[]): Config {
  const { forwarding, siteHeaders, errorPages, accessLog, limits } = features;
  return [[forwarding, siteHeaders, errorPages, accessLog].map((it) => it.definitions()), limits.definitions(sites)];
}
