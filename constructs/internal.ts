// All that the astro-cluster command may use of the library. Nothing here is promised to other programs.
export { socketAddress } from './core/addresses';
export { Duration } from './core/duration';
export { localPath } from './core/local-path';
export { Problems } from './core/problems';
export { Secret } from './core/secret';
export { shellQuote } from './core/shell';
export { Size } from './core/size';
export { applierScript, BUNDLE_FOLDER, HOSTS_FILE, WORKSTATION_SCRIPTS } from './deploy/bundle';
export { DISTRIBUTION } from './deploy/distribution';
export type { SettingsOf, StoredPart } from './deploy/driver';
export { sortHosts } from './deploy/host-order';
export type { HostProps } from './deploy/host-props';
export type { Artifact, Party } from './deploy/part';
export { partNamesIn, programsIn, partyLine, settingsIn, type Triggers } from './deploy/part-triggers';
export { type Role, ROLES } from './deploy/role';
export {
  hostsToSkip,
  isBehind,
  type Locals,
  objectionsToSkipping,
  SKIP_VARIABLE,
  SKIPPED_LOCAL,
  withHostsSkipped,
  withoutMarks,
} from './deploy/skipping';
export { GUARD_NAMES, guardAddress, type GuardName, PAGES, PREFIX, visitName } from './deploy/terraform-names';
export { DRIVERS } from './drivers';
export { HOST_PART } from './host-part/driver';
export { ANY_LINK, LinkFolder, linkName, NODES } from './link/link';
export { linkScript } from './link/part';
export { PROMETHEUS } from './monitoring/drivers';
export { BACKUP, backupScript, backupUnit } from './origin/backup/driver';
export { checkDataPaths, plainDataPaths } from './origin/data-paths';
export { DEFAULTS, HEALTH_PATH, NODE_VERSION, type TextRule } from './origin/defaults';
export { ORIGIN, originScript } from './origin/driver';
export { KEEP_ALL, KEEP_VARIABLE } from './origin/keep-release';
export { dataFolderOf, linkOf, ORIGINS_FOLDER } from './origin/layout';
export type { Endpoint } from './origin/origin';
export { originBuild } from './origin/origin-build';
export { proxyConfig } from './origin/proxy';
export { PUBLISHING } from './origin/publishing/driver';
export type { SiteDescription } from './origin/publishing/parts';
export {
  journalUnitsOf,
  type LogSettings,
  logsProgram,
  originProgram,
  previewUnitOf,
} from './origin/publishing/program';
export {
  LAUNCHER_PATHS,
  nodesFile,
  ORIGIN_PATHS,
  RELEASE_HOST,
  RELEASE_PATHS,
  type Subscriber,
} from './origin/release-server';
export { SESSION_MEMBER } from './origin/sessions/driver';
export { checkUsername } from './storage/credentials';
export { MOUNT, SAMBA_SHARE } from './storage/drivers';
export { type FstabEntry, unescapeField } from './storage/fstab';
export { asksForKerberos, checkServerName } from './storage/kerberos-credentials';
export { checkMountPoint, hasSharedParent } from './storage/mount-point';
export { isMountedByUsers } from './storage/options/by-users';
export { checkOptions, type FileSystemType } from './storage/options/check';
export { takesValue } from './storage/options/option';
export { renderOptions } from './storage/options/render';
export { risksOf } from './storage/options/risks';
export { guessSpelling, type Spelling, SPELLINGS } from './storage/options/spellings';
export { type MountOptions, NOT_OFFERED, type OptionName, OPTIONS, REPLACED } from './storage/options/table';
export { storageScript } from './storage/scripts';
export { checkUnc, formatUnc, parseUnc, type Unc } from './storage/unc';
export { ACME_CLIENT, ACME_HOLDER, ACME_LIBRARIES } from './tls/drivers';
export { NEAR_END } from './tls/expiry';
export { acmeLayout, tlsScript } from './tls/layout';
export { cacheKey, withoutTracking } from './web/config/key';
export { type Layout, layoutOnHost, luaModulesIn, paths } from './web/config/layout';
export { originGroups } from './web/config/link-groups';
export {
  CACHE_MODES,
  type CacheMode,
  type Folder,
  type RenderedNginx,
  type RenderedWeb,
  type SiteReleases,
  type WebModel,
} from './web/config/model';
export { ANSWER, CRAWL, EXPLAIN, OPERATOR_PATHS } from './web/config/protocol';
export { renderWeb } from './web/config/render';
export { catchAllName } from './web/config/servers/addresses';
export { standaloneNginx } from './web/config/standalone';
export { FAILOVER, FRONT, STORE, WARMING } from './web/parts/drivers';
export { previewSiteName, webScript } from './web/parts/names';
export { FOLLOW_FILES, FOLLOW_SCRIPT, followVariables } from './web/parts/warming';
export { checkDomain } from './web/settings/domains';
