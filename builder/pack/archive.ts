import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { execFileSync } from 'node:child_process';
import { chunksOf } from '../workstation/files';

export interface ArchiveOptions {
  /** For what is compressed already. */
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
  const [list, tar] = [join(workFolder, 'list'), join(workFolder, 'artifact.tar')];
  writeFileSync(list, files.map((file) => `./${file}\0`).join(''));
  // macOS would add a file of attributes beside each of ours.
  const env = { ...process.env, COPYFILE_DISABLE: '1', TAR_OPTIONS: undefined };
  execFileSync('tar', [followLinks ? '-chf' : '-cf', tar, '--null', '-T', list], { cwd: folder, env, stdio: 'pipe' });
  // gzip has no level 0, and is slow on media. It reads joined members as one stream.
  if (stored) for (const chunk of chunksOf(tar)) appendFileSync(`${tar}.gz`, gzipSync(chunk, { level: 0 }));
  else execFileSync('gzip', ['-n', '-3', tar], { stdio: 'pipe' });
  return `${tar}.gz`;
}
