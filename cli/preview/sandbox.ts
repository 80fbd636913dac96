// Imitates the write restrictions that systemd puts on a release on a host. It is no defence against the site's code.
import { spawnSync } from 'node:child_process';

const NOBODY = '65534';

/**
 * The command that runs a program with private temporary folders, and all else read-only but `writable`. `folder` stays
 * in sight, though it may be under /tmp. Throws if this machine cannot do that.
 */
export function sandbox(folder: string, writable: readonly string[]): string[] {
  const options = [
    // A site is never root on a host, and root could undo the mounts.
    ['--unshare-user', '--cap-drop', 'ALL', ...(process.getuid?.() === 0 ? ['--uid', NOBODY, '--gid', NOBODY] : [])],
    ['--ro-bind', '/', '/', '--dev', '/dev'],
    ...['/tmp', '/var/tmp', '/dev/shm'].map((path) => ['--tmpfs', path]),
    ['--ro-bind', folder, folder],
    ...writable.map((path) => ['--bind', path, path]),
    ['--remount-ro', '/dev'],
  ].flat();

  const { error, status, stderr } = spawnSync('bwrap', [...options, 'true'], { encoding: 'utf8' });
  if (status === 0) return ['bwrap', ...options];
  const cause = error
    ? 'bubblewrap is not installed. Install it, as with `apt-get install bubblewrap`'
    : `bubblewrap cannot make one here (${stderr.trim()}). It needs user namespaces, which containers and Ubuntu's AppArmor may forbid. Allow them`;
  throw new Error(
    `a preview runs the server in a read-only sandbox, as a host does, and ${cause}, or start Astro yourself and use --origin.`,
  );
}
