// The builder makes a release of an Astro project: `build(new Project(folder), options)`. It needs no CDKTF.
export { build, type Build, idOf, type Tarball } from './build';
export { NetworkBuildError } from './make';
export type { BuildOptions, BuildSecret } from './options';
export { ProjectFault } from './project/manifest';
export { Project } from './project/project';
