// The builder makes a release of an Astro project: `build(new Project(folder), options)`. It needs no CDKTF.
export { build, type Build, idOf, type Tarball } from './build';
export { NetworkBuildError } from './make';
export type { BuildOptions, BuildSecret } from './options';
export { ProjectFault } from './project/manifest';
export { Project } from './project/project';
export { localArchitecture } from './install/runtime';
export { ignoredWarning } from './notes';
export { commitOf, commitText } from './project/commit';
export { patternFor, repositoryOf } from './project/git';
export { uncommittedVariablesFault } from './project/variables';
export { urlsToWarm } from './release/manifest';
export { pageChanges, type Pages, pagesIn } from './release/pages';
export { DEFAULT_ROUTING, encodePath, routesOf } from './release/routes';
export { type Platform, PLATFORMS } from './rules/rule';
export { touch } from './workstation/cache';
export { cacheFolder } from './workstation/cache-folder';
export { showProgressOnStandardError } from './workstation/commands';
export { digestOf, filesUnder, isWithin } from './workstation/files';
