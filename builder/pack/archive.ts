import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

export interface ArchiveOptions {
  /** Skips compression, for files that are compressed already. */
  readonly stored?: boolean;
  readonly followLinks?: boolean;
}

/** Packs files of `folder` into a tarball in `workFolder`. Hosts set the modes. */
export function archive(
  folder: string,
  files: readonly string[],
  workFolder: string,
  { stored = false, followLinks = false }: ArchiveOptions = {},
): string {
  const file = join(workFolder, 'artifact.tar.gz');
  const options = { file, cwd: folder, follow: followLinks, gzip: { level: stored ? 0 : 3 } };
  // To tar, a name that starts with `@` is another archive.
  const paths = files.map((path) => `./${path}`);
  execFileSync(process.execPath, [join(__dirname, 'archiver.mjs')], {
    input: JSON.stringify({ options, paths }),
    stdio: 'pipe',
  });
  return file;
}
