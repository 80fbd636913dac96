import type { Section } from '../../systemd/unit-file';

/** Has the kernel drop a service's packets to and from all others, with no rule in the host's firewall. */
export function membersOnly(members: readonly string[]): Section {
  return { IPAddressDeny: 'any', IPAddressAllow: ['localhost', ...members] };
}

/** For a service that cannot start until other hosts are there. */
export const KEEP_TRYING = {
  Unit: { StartLimitIntervalSec: '0' },
  Service: { Restart: 'always', RestartSec: '3' },
} as const;
