import { homedir } from 'node:os';
import { resolve } from 'node:path';

/** A path that a user gave, with a leading `~/` as their home folder. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=\/)/, homedir());
}

/** The same, made absolute. */
export function localPath(path: string): string {
  return resolve(expandHome(path));
}
