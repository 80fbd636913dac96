import { join } from 'node:path';
import { extract } from 'tar';
import type { Artifact } from '../artifact';
import { cachedArtifact } from '../workstation/cache';
import { run } from '../workstation/commands';
import { cachedTool } from './tools';

export const ARCHITECTURES = ['x64', 'arm64'] as const;
export type Architecture = (typeof ARCHITECTURES)[number];

export interface Platform {
  readonly nodeVersion: string;
  readonly architecture: Architecture;
}

/** npm's tarball as it comes, with the program at `package/bin/node`. */
export function runtimeArtifact({ nodeVersion, architecture }: Platform): Artifact {
  const name = `node-linux-${architecture}`;
  return cachedArtifact(`${name}-${nodeVersion}`, (cwd) => {
    const command = ['npm', 'pack', `${name}@${nodeVersion}`, '--pack-destination=.', '--loglevel=error'] as const;
    run(`download Node.js ${nodeVersion}`, command, { cwd });
    return join(cwd, `${name}-${nodeVersion}.tgz`);
  });
}

let hasGlibc: boolean | undefined;

/** The kind of host whose programs run on this machine too, if any. */
export function localArchitecture(): Architecture | undefined {
  hasGlibc ??= 'glibcVersionRuntime' in (process.report.getReport() as { header: object }).header;
  return hasGlibc ? ARCHITECTURES.find((name) => name === process.arch) : undefined;
}

/** The folder that has the hosts' version of Node.js, where this machine can run it. */
export function localRuntime(nodeVersion: string): string | undefined {
  const architecture = localArchitecture();
  if (!architecture) return undefined;
  const runtime = runtimeArtifact({ nodeVersion, architecture });
  const folder = cachedTool(runtime.id, (cwd) =>
    extract({ file: runtime.pack(), cwd, preserveOwner: false, strict: true, sync: true }, ['package/bin/node']),
  );
  return join(folder, 'package', 'bin');
}
