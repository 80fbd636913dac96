import { join } from 'node:path';
import type { Project } from '../project/project';
import { run } from './commands';
import { pathWithRuntime } from './runtime';

// The log level is given because `npm run -s` would pass its silence on.
const NPM_FLAGS = ['--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'];

/** A copy of a project, to run npm in. */
export class Checkout {
  readonly folder: string;
  readonly searchPath: string | undefined;

  constructor(
    private readonly project: Project,
    nodeVersion: string,
    workFolder: string,
  ) {
    this.folder = join(workFolder, 'project');
    this.searchPath = pathWithRuntime(nodeVersion, workFolder);
    project.copyTo(this.folder);
  }

  /** npm gets the whole environment, where a private registry's token may be. */
  npm(...args: readonly string[]): void {
    run(`install the dependencies of ${this.project.folder}`, ['npm', ...args, ...NPM_FLAGS], {
      cwd: this.folder,
      env: { ...process.env, PATH: this.searchPath, NODE_ENV: undefined },
    });
  }
}
