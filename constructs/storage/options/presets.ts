import { Duration } from '../../core/duration';
import { DISTRIBUTION } from '../../deploy/distribution';
import type { MountOptions } from './table';

/** Starting points for a mount's options. Spread them, and add your own: `{ ...MountPresets.nginxCache, seal: true }`. */
export const MountPresets = {
  /** For nginx's cache. nginx calls chmod on every file that it stores, which only `noperm` or ownership allows. */
  nginxCache: {
    vers: '3.0',
    uid: DISTRIBUTION.webUser,
    gid: DISTRIBUTION.webGroup,
    file_mode: '0660',
    dir_mode: '0770',
    noperm: true,
    nounix: true,
    noserverino: true,
    mfsymlinks: true,
    iocharset: 'utf8',
    noexec: true,
    nosuid: true,
    nodev: true,
    // Workers block on a silent server until the kernel gives it up, which by default takes three minutes.
    echo_interval: Duration.seconds(5),
    'x-systemd.mount-timeout': Duration.seconds(15),
  },

  /** For a share that a Windows failover cluster keeps continuously available: open files survive a failover. */
  continuouslyAvailable: {
    vers: '3.1.1',
    persistenthandles: true,
    handletimeout: Duration.minutes(1),
    echo_interval: Duration.seconds(5),
  },
} as const satisfies Record<string, MountOptions>;
