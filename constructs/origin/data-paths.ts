import type { Problems } from '../core/problems';
import type { Project } from './project/project';

export function checkDataPaths(problems: Problems, paths: readonly string[] | undefined): void {
  void [problems, paths];
}

/** As the driver's setting `data_paths` has them. */
export function dataPathLines(paths: readonly string[] | undefined, project: Project): string[] {
  void project;
  return [...(paths ?? [])];
}
