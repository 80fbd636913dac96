import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { allHosts, type DebianRelease, type LabHost, paths } from '../inventory';
import { hostKeyFile } from './keys';
import { withPrefixLength } from './network';

/** These would wake an idle host in the middle of a measurement, or wait at a console where nobody sits. */
const MASKED_UNITS = [
  'apt-daily-upgrade.timer',
  'apt-daily.timer',
  'console-getty.service',
  'dpkg-db-backup.timer',
  'e2scrub_all.timer',
  'fstrim.timer',
  'getty.target',
  'man-db.timer',
  'serial-getty@.service',
];

/** No lab host has what these look for, and an emulated one would run each at every `daemon-reload`. */
const MASKED_GENERATORS = ['debug', 'getty', 'gpt-auto', 'hibernate-resume', 'run', 'ssh', 'system-update', 'tpm2'];

const GUEST_FSTAB = ['/dev/vda / ext4 errors=remount-ro 0 1', '/dev/vdb /srv/packages ext4 ro 0 0'];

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
  for (const name of MASKED_GENERATORS)
    symlinkSync('/dev/null', place(`etc/systemd/system-generators/systemd-${name}-generator`));
  symlinkSync('../lab-run-noexec.service', place('etc/systemd/system/sysinit.target.wants/lab-run-noexec.service'));
}

function identityFiles(host: LabHost): Record<string, string> {
  return {
    'etc/hostname': `${host.name}\n`,
    'etc/hosts': lines(hostsFile(host)),
    'etc/machine-id': `${randomBytes(16).toString('hex')}\n`,
    'etc/network/interfaces': lines(interfaces(host)),
    ...(host.kind === 'guest' && { 'etc/fstab': lines(GUEST_FSTAB), 'var/lib/systemd/linger/admin': '' }),
    'etc/ssh/authorized_keys': readFileSync(`${paths.identityFile}.pub`, 'utf8'),
    'etc/ssh/ssh_host_ed25519_key': readFileSync(hostKeyFile(host), 'utf8'),
    'etc/ssh/ssh_host_ed25519_key.pub': readFileSync(`${hostKeyFile(host)}.pub`, 'utf8'),
  };
}

/** As the installer writes it. The lines for the other hosts stand in for DNS. */
function hostsFile(host: LabHost): string[] {
  return [
    '127.0.0.1 localhost',
    `127.0.1.1 ${host.name}`,
    '::1 localhost ip6-localhost ip6-loopback',
    ...allHosts.filter((other) => other !== host).map(({ address, name }) => `${address} ${name}`),
  ];
}

/** The installer writes `allow-hotplug`, for which no boot target waits. That takes udev, which a container lacks. */
function interfaces(host: LabHost): string[] {
  const name = host.kind === 'guest' ? 'ens2' : 'eth0';
  return [
    'auto lo',
    'iface lo inet loopback',
    ...(host.kind === 'guest' ? [`allow-hotplug ${name}`] : [`rename host0=${name}`, `auto ${name}`]),
    `iface ${name} inet static`,
    `  hwaddress ${macAddress(host)}`,
    `  address ${withPrefixLength(host.address)}`,
    `iface ${name} inet6 static`,
    `  address ${withPrefixLength(host.ipv6Address)}`,
  ];
}

function lines(texts: readonly string[]): string {
  return texts.map((text) => `${text}\n`).join('');
}

/** Fixed, so that the ARP entries of its peers stay right when a host is reset. */
function macAddress(host: LabHost): string {
  const octets = host.address.split('.').map((octet) => Number(octet).toString(16).padStart(2, '0'));
  return ['52', '54', ...octets].join(':');
}
