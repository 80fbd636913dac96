import type { MountOptions } from './table';

/** Whether users mount the entry themselves, as they do in any fstab with these options. Others are automounts. */
export function isMountedByUsers(options: MountOptions): boolean {
  return Boolean((options.user || options.users) && options.noauto && !options['x-systemd.automount']);
}
