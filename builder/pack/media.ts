import { statSync } from 'node:fs';
import { join } from 'node:path';
import { lookup } from 'mime-types';
import type { Artifact } from '../artifact';
import { digestFile, digestOf } from '../workstation/files';
import { archive } from './archive';
import { cachedArtifact, idFrom } from '../workstation/cache';

const MEBIBYTE = 1024 ** 2;
const MAX_PACK = 16 * MEBIBYTE;
/** Media that add up to less than this are not worth a separate upload. */
const MIN_TOTAL = MEBIBYTE;
const LARGE_FILE = MEBIBYTE;
const MEDIA_TYPE = /^(image|video|audio|font|model)\/|^application\/(pdf|zip|gzip|wasm|mp4)$/;

export interface MediaPack {
  readonly artifact: Artifact;
  readonly files: readonly string[];
}

interface MediaFile {
  readonly path: string;
  readonly bytes: number;
  readonly hash: string;
}

/**
 * Shares out the files that seldom change among artifacts that are named by their contents. A file's path alone picks
 * its pack, so a new or changed file renews one pack, and a changed page renews none.
 */
export function mediaPacks(folder: string, paths: readonly string[], kind: string = 'media'): MediaPack[] {
  const media = paths.flatMap((path) => {
    const bytes = statSync(join(folder, path)).size;
    const isMedia = MEDIA_TYPE.test(lookup(path) || '') || (bytes >= LARGE_FILE && !path.endsWith('.html'));
    return isMedia ? { path, bytes, hash: digestOf(path) } : [];
  });
  if (totalBytes(media) < MIN_TOTAL) return [];
  return split(media, 0).map((group) => {
    const files = group.map(({ path }) => path);
    const id = idFrom(
      kind,
      files.map((path) => [path, digestFile(join(folder, path))]),
    );
    const pack = (workFolder: string): string =>
      archive(folder, files, workFolder, { stored: true, followLinks: true });
    return { files, artifact: cachedArtifact(id, pack) };
  });
}

/** Halves a group by one bit of the paths' hashes after another, until each half is small enough. */
function split(files: readonly MediaFile[], bit: number): (readonly MediaFile[])[] {
  if (files.length <= 1 || totalBytes(files) <= MAX_PACK) return files.length > 0 ? [files] : [];
  const sideOf = ({ hash }: MediaFile): number => (parseInt(hash.charAt(bit >> 2), 16) >> (bit & 3)) & 1;
  return [0, 1].flatMap((side) =>
    split(
      files.filter((file) => sideOf(file) === side),
      bit + 1,
    ),
  );
}

function totalBytes(files: readonly MediaFile[]): number {
  return files.reduce((sum, { bytes }) => sum + bytes, 0);
}
