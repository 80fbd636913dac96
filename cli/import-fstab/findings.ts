import {
  asksForKerberos,
  checkMountPoint,
  checkServerName,
  checkUsername,
  DISTRIBUTION,
  formatUnc,
  hasSharedParent,
  isMountedByUsers,
  type MountOptions,
  Problems,
  risksOf,
  type Unc,
} from '../../constructs/internal';
import { kindOf, type Login, loginFindings } from './login';

/** Whether `noperm` opens the mount to all, in a place where a deploy cannot close it. */
export function isOpenToAll(mountPoint: string, { noperm, multiuser }: MountOptions): boolean {
  return noperm === true && !multiuser && hasSharedParent(mountPoint);
}

/** What is worth knowing about a line that works. */
export function findingsOf(unc: Unc, mountPoint: string, options: MountOptions, login: Login): string[] {
  const byNginx = options.uid === DISTRIBUTION.webUser || options.uid === DISTRIBUTION.webUserId;
  const worldWritable = [options.file_mode, options.dir_mode].some((mode) => /[2367]$/.test(mode ?? ''));
  const refusals = new Problems();
  checkMountPoint(refusals, mountPoint);
  if (asksForKerberos(options)) checkServerName(refusals, 'the share', formatUnc(unc), unc.server);
  if (kindOf(login) === 'password') checkUsername(refusals, login.username ?? 'root');

  return [
    ...loginFindings(login),
    ...risksOf(options, { severalHosts: true, byNginx, withKeytab: kindOf(login) === 'keytab' }),
    byNginx &&
      !options.noperm &&
      'Without noperm, nginx cannot chmod its cache files once the server reports another owner, and every request is a MISS. MountPresets.nginxCache has the options for a cache.',
    worldWritable &&
      options.uid === undefined &&
      !options.noperm &&
      'Without uid or noperm, the files belong to root: other users can write to them, but their chmod fails.',
    worldWritable && 'file_mode or dir_mode lets every local user write to the share.',
    isOpenToAll(mountPoint, options) &&
      'noperm lets every local user write to the share. Move the mount into a folder of its own and drop allowAllLocalUsers, and a deploy keeps them out.',
    isMountedByUsers(options) &&
      'Users mount it themselves. Set localUser to one of them, for whom a deploy proves it.',
    !options['x-systemd.automount'] &&
      !isMountedByUsers(options) &&
      'Without an automount, a mount that fails at boot stays away, and programs write to the disk beneath it. A deploy adds one.',
    ...refusals.messages.map((message) => `Synth will refuse this: ${message}`),
  ].filter((finding) => finding !== false);
}
