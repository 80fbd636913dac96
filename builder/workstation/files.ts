// Reading files and folders of any size in little memory.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readdirSync, readFileSync, readSync, type Stats, statSync } from 'node:fs';
import { join, relative } from 'node:path';

const CHUNK_BYTES = 4 * 1024 ** 2;
const chunk = Buffer.allocUnsafe(CHUNK_BYTES);

/** Each piece is valid until the next is read. */
export function* chunksOf(path: string): Generator<Buffer> {
  const file = openSync(path, 'r');
  try {
    for (let length; (length = readSync(file, chunk)) > 0;) yield chunk.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

export function digestFile(path: string): string {
  const hash = createHash('sha256');
  for (const piece of chunksOf(path)) hash.update(piece);
  return hash.digest('base64url');
}

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}

/** Follows links. A link that dangles, loops or passes through a file has no target. */
export function statTarget(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch (error) {
    if (['ENOENT', 'ELOOP', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

/** Sorted relative paths. Links are followed. */
export function filesUnder(folder: string, skipped?: string, prefix: string = ''): string[] {
  return readdirSync(join(folder, prefix), { withFileTypes: true })
    .filter(({ name }) => name !== skipped)
    .flatMap((entry) => {
      const path = prefix + entry.name;
      const kind = entry.isSymbolicLink() ? statTarget(join(folder, path)) : entry;
      if (kind?.isDirectory()) return filesUnder(folder, skipped, `${path}/`);
      return kind?.isFile() ? path : [];
    })
    .sort();
}

export function isWithin(folder: string, path: string): boolean {
  return relative(folder, path).split('/')[0] !== '..';
}

/** For our own notes, of which a missing or torn one means only that work is done again. */
export function readNote<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, 'utf8')) as T;
  } catch {
    return undefined;
  }
}
