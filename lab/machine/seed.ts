import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { allHosts, type DebianRelease, type LabHost, paths } from '../inventory';
import { hostKeyFile } from './keys';
import { withPrefixLength } from './network';

/** These would slow the boot, or wake an idle host. */
const MASKED_UNITS = [
  'apt-daily-upgrade.timer',
  'apt-daily.timer',
  'console-getty.service',
  'dev-hugepages.mount',
  'dpkg-db-backup.timer',
  'e2scrub_all.timer',
  'e2scrub_reap.service',
  'fstrim.timer',
  'getty.target',
  'ldconfig.service',
  'modprobe@.service',
  'proc-sys-fs-binfmt_misc.automount',
  'serial-getty@.service',
  'sys-fs-fuse-connections.mount',
  'sys-kernel-config.mount',
  'sys-kernel-debug.mount',
  'sys-kernel-tracing.mount',
  'systemd-binfmt.service',
  'systemd-journal-catalog-update.service',
  'systemd-pstore.service',
  'systemd-random-seed.service',
  'systemd-tmpfiles-clean.timer',
  'systemd-update-utmp-runlevel.service',
  'systemd-update-utmp.service',
];

/** Writes the files that turn the system image into this host. */
export function writeSeed(host: LabHost, release: DebianRelease, directory: string): void {
  const place = (path: string): string => {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    return join(directory, path);
  };
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  cpSync(join(__dirname, '..', 'host-files'), directory, { recursive: true });
  for (const [path, text] of Object.entries(identityFiles(host))) writeFileSync(place(path), text);
  // Newer versions of sshd lock out an address after failed logins, and every test comes from the same one.
  if (release >= 13) writeFileSync(place('etc/ssh/sshd_config.d/lab-penalties.conf'), 'PerSourcePenalties no\n');
  for (const unit of MASKED_UNITS) symlinkSync('/dev/null', place(`etc/systemd/system/${unit}`));
  symlinkSync('../lab-network.service', place('etc/systemd/system/sysinit.target.wants/lab-network.service'));
}

function identityFiles(host: LabHost): Record<string, string> {
  const names = ['127.0.0.1 localhost', '::1 localhost', ...allHosts.map(({ address, name }) => `${address} ${name}`)];
  return {
    'etc/hostname': `${host.name}\n`,
    'etc/hosts': `${names.join('\n')}\n`,
    'etc/machine-id': `${randomBytes(16).toString('hex')}\n`,
    'etc/default/lab-network': `ADDRESS=${withPrefixLength(host.address)}\nMAC=${macAddress(host)}\n`,
    'etc/ssh/authorized_keys': readFileSync(`${paths.identityFile}.pub`, 'utf8'),
    'etc/ssh/ssh_host_ed25519_key': readFileSync(hostKeyFile(host), 'utf8'),
    'etc/ssh/ssh_host_ed25519_key.pub': readFileSync(`${hostKeyFile(host)}.pub`, 'utf8'),
  };
}

/** Fixed, so that the ARP entries of its peers stay right when a host is reset. */
function macAddress(host: LabHost): string {
  const octets = host.address.split('.').map((octet) => Number(octet).toString(16).padStart(2, '0'));
  return ['52', '54', ...octets].join(':');
}
