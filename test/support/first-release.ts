import { execSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './stack';

const COMMITS = { '0.1.0': 'eb53352', '0.2.0': '84d407a' };

/** The library as it was released, taken from git into an empty folder. */
export function firstRelease(
  folder: string,
  version: keyof typeof COMMITS = '0.1.0',
): typeof import('../../constructs') {
  mkdirSync(folder, { recursive: true });
  execSync(`git archive ${COMMITS[version]} constructs lab stacks | tar -x -C "$FOLDER"`, {
    cwd: ROOT,
    env: { ...process.env, FOLDER: folder },
  });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return jest.requireActual(join(folder, 'constructs'));
}
