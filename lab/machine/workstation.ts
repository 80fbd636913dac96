import { join } from 'node:path';
import { runAttached } from '../support/run';
import { withLock } from './locks';

const PACKAGES = [
  'apt-utils',
  'cpio',
  'debian-archive-keyring',
  'e2fsprogs',
  'iproute2',
  'mmdebstrap',
  'nftables',
  'openssh-client',
  'procps',
  'qemu-system-x86',
  'qemu-utils',
  'socat',
  'systemd-container',
];

let prepared: Promise<void> | undefined;

/** Installs the programs that the lab runs on, if they are missing. */
export function prepareWorkstation(): Promise<void> {
  return (prepared ??= withLock('workstation', async () => {
    if (process.platform !== 'linux' || process.arch !== 'x64') {
      throw new Error(`The lab needs Linux on x64, and this is ${process.platform} on ${process.arch}`);
    }
    const status = await runAttached([join(__dirname, '..', '..', 'scripts', 'need.sh'), ...PACKAGES]);
    if (status !== 0) throw new Error(`Could not install the lab's packages: ${PACKAGES.join(' ')}`);
  }));
}
