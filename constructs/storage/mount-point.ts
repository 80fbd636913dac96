import { posix } from 'node:path';
import type { Problems } from '../core/problems';

/** Folders that the system or other software needs to keep open. Hosts check the rest by looking. */
const SHARED_FOLDER = /^\/([^/]*|(home|run)\/[^/]+|(usr|var)\/(cache|lib|local|log|opt|share|spool|tmp|www))$/;
const SYSTEM_FOLDER = /^\/((bin|boot|dev|etc|lib|proc|run|sbin|sys)(\/.*)?|root|tmp|usr|var)$/;
const MAX_UNIT_NAME = 255 - '.automount.d'.length;

/** What `systemd-escape --path` prints: the name of a mount point's units, less the suffix. */
export function unitStem(mountPoint: string): string {
  const escapeBytes = (text: string): string => Buffer.from(text).toString('hex').replace(/../g, '\\x$&');
  return mountPoint
    .slice(1)
    .replace(/^\.|[^\w:./]/gu, escapeBytes)
    .replaceAll('/', '-');
}

export function checkMountPoint(problems: Problems, mountPoint: string): void {
  problems.absolutePath('mountPoint', mountPoint);
  if (SYSTEM_FOLDER.test(mountPoint)) {
    problems.add('mountPoint', mountPoint, 'belongs to the system', 'Use a folder under /srv or /mnt.');
  }
  if (/["\\]| $/.test(mountPoint)) {
    problems.add('mountPoint', mountPoint, 'systemd would misread', 'Use no ", \\ or final space.');
  }
  if (unitStem(mountPoint).length > MAX_UNIT_NAME) {
    problems.add('mountPoint', mountPoint, 'is too long for the name of a systemd unit', 'Use a shorter path.');
  }
}

/** Whether closing the folder above the mount point would lock others out of more than the mount. */
export function hasSharedParent(mountPoint: string): boolean {
  return SHARED_FOLDER.test(posix.dirname(mountPoint));
}
