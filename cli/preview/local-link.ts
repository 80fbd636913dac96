// The links of a preview are those of a cluster, but all its nodes and its origin have the same key.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type LinkFolder, linkScript } from '../../constructs/internal';

const KEY_FILES = ['key.pem', 'certificate.pem', 'public-key'];
const WRITE_GROUPS = `
  write() { mkdir -p "\${1%/*}" && printf '%s\\n' "$2" >"$1"; }
  for group in "\${@:3}"; do each_group_file write "$1" "$group" "$2" "$(<"$1/public-key")"; done`;

let keyFiles: [string, Buffer][] | undefined;

/** Makes the folder, in which each group has that key as its one member. */
export function makeLocalLink(
  { path, key }: LinkFolder,
  groups: readonly string[],
  scheme: 'http' | 'https' = 'https',
): void {
  mkdirSync(path, { recursive: true });
  chmodSync(path, 0o755);
  if (!keyFiles) inShell('make_key "$1"', [path]);
  keyFiles ??= KEY_FILES.map((name) => [name, readFileSync(join(path, name))]);
  for (const [name, content] of keyFiles) {
    writeFileSync(join(path, name), content, { mode: 0o600 });
    if (join(path, name) !== key) chmodSync(join(path, name), 0o644);
  }
  inShell(WRITE_GROUPS, [path, scheme, ...groups]);
}

function inShell(script: string, args: readonly string[]): void {
  const missing = 'openssl is not installed. Install it, as with `apt-get install openssl`.';
  const start = `set -e; umask 022; source "$0"; command -v openssl >/dev/null || { echo '${missing}' >&2; exit 1; }`;
  try {
    execFileSync('bash', ['-c', `${start}\n${script}`, linkScript('link-files.sh'), ...args], { stdio: 'pipe' });
  } catch (error) {
    throw new Error(String((error as { stderr: Buffer }).stderr).trim());
  }
}
