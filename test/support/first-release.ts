import { execSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './stack';

export const RELEASES = { '0.1.0': 'eb53352', '0.2.0': '84d407a' } as const;

/** The library as it was released, taken from git into an empty folder. */
export function release(version: keyof typeof RELEASES, folder: string): typeof import('../../constructs') {
  mkdirSync(folder, { recursive: true });
  execSync(`git archive ${RELEASES[version]} constructs lab stacks | tar -x -C "$FOLDER"`, {
    cwd: ROOT,
    env: { ...process.env, FOLDER: folder },
  });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return jest.requireActual(join(folder, 'constructs'));
}

export const firstRelease = (folder: string) => release('0.1.0', folder);
