import { join } from 'node:path';
import { create } from 'tar';

export interface ArchiveOptions {
  /** For what is compressed already. */
  readonly stored?: boolean;
  readonly followLinks?: boolean;
}

/** Packs files of `folder` into a tarball in `workFolder`. Hosts set the modes and the times. */
export function archive(
  folder: string,
  files: readonly string[],
  workFolder: string,
  { stored = false, followLinks = false }: ArchiveOptions = {},
): string {
  const file = join(workFolder, 'artifact.tar.gz');
  const gzip = { level: stored ? 0 : 3 };
  // To tar, a name that starts with `@` is another archive.
  const paths = files.map((path) => `./${path}`);
  const contents = { cwd: folder, follow: followLinks, portable: true, mtime: new Date() };
  create({ ...contents, file, gzip, strict: true, sync: true }, paths);
  return file;
}
