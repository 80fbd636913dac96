// The one place that lists mount options. Types, validation, rendering, import-fstab and the reference page follow it.
// Options are written in this order. The kernel lets `sec` undo an earlier `sign`, and `actimeo` an earlier `acregmax`.
import { Duration } from '../../core/duration';
import { Size } from '../../core/size';
import { DIALECTS, type Option, type ValueOf } from './option';
import { account, choice, duration, integer, ipAddress, mode, size, text, timeSpan } from './value-types';

type Group = Readonly<Record<string, Option>>;

const netbiosName = text(/^[\w.-]{1,15}$/, 'up to 15 letters, digits, dots and hyphens');
const attributeLifetime = duration('seconds', Duration.seconds(0), Duration.days(12));
const transferSize = size(Size.kibibytes(4), Size.mebibytes(16));
const unitOrPath = text(/^[\w/:.@-]+$/, 'a unit name or an absolute path');

const connection = {
  vers: {
    type: choice([...DIALECTS, '3', 'default'], { '3.02': '3.0.2', '3.11': '3.1.1' }),
    summary: "The SMB dialect. '3' is the newest SMB3 that both sides have, and 'default' allows 2.1 as well.",
  },
  port: { type: integer(1, 65_535), summary: "The server's TCP port. Otherwise 445 is tried, and then 139." },
  ip: { type: ipAddress, aliases: ['addr'], summary: "Connects here instead of resolving the server's name." },
  srcaddr: { type: ipAddress, summary: 'The local address to connect from.' },
  netbiosname: { type: netbiosName, summary: "This client's NetBIOS name, on port 139." },
  servern: { type: netbiosName, summary: "The server's NetBIOS name, on port 139." },
  echo_interval: {
    type: duration('seconds', Duration.seconds(1), Duration.minutes(10)),
    summary: 'How often an idle server is pinged, by default 60 s. It counts as dead after two or three intervals.',
  },
  hard: {
    opposite: ['soft', 'nohard'],
    aliases: ['nosoft'],
    summary: 'Programs wait for a dead server for ever, instead of getting an error.',
  },
  intr: { opposite: ['nointr'], summary: 'Accepted by the kernel, which does nothing with it.' },
  nosharesock: {
    always: 'without it a new mount may reuse the old session, and keep the old password and options',
    summary: 'Gives the mount a connection of its own.',
  },
  multichannel: { opposite: ['nomultichannel'], dialect: '3.0', summary: 'Uses several connections at once.' },
  max_channels: { type: integer(1, 16), dialect: '3.0', summary: 'The most connections that multichannel opens.' },
  max_credits: { type: integer(20, 60_000), dialect: '2.0', summary: 'Limits the requests in flight.' },
  rdma: { dialect: '3.0', summary: 'Connects by SMB Direct. Needs an RDMA adapter, and a kernel built for it.' },
  witness: {
    dialect: '3.0',
    summary: "Follows a cluster's failover notices. Needs a witness daemon, and a kernel built for it.",
  },
  nodfs: { summary: 'Does not follow DFS referrals.' },
  noautotune: { summary: 'Keeps the socket buffers at a fixed size.' },
  noblocksend: { summary: 'Sends without blocking on the socket.' },
  tcpnodelay: { opposite: ['notcpnodelay'], summary: "Turns off Nagle's algorithm." },
} as const satisfies Group;

const security = {
  sec: {
    type: choice(['none', 'ntlmssp', 'ntlmsspi', 'ntlmv2', 'ntlmv2i', 'krb5', 'krb5i']),
    summary: 'How to log in. A final i adds signing. With a keytab, the default is krb5i.',
  },
  sign: { summary: 'Signs every packet.' },
  seal: { dialect: '3.0', summary: 'Encrypts every packet.' },
  domainauto: { summary: "Takes the domain from the server's challenge, where the credentials have none." },
  cruid: {
    type: account,
    summary: 'Whose Kerberos ticket cache is used, where the share has no keytab.',
  },
  multiuser: { summary: 'Each local user logs in with credentials of their own, and the server checks access.' },
  backupuid: { type: account, summary: 'This user opens files with backup intent.' },
  backupgid: { type: account, summary: "This group's members open files with backup intent." },
} as const satisfies Group;

const ownership = {
  uid: { type: account, summary: 'Who owns the files, where the server does not say. Otherwise root.' },
  gid: { type: account, summary: "The files' group, where the server does not say. Otherwise root." },
  forceuid: { opposite: ['noforceuid'], needs: 'uid', summary: 'Uses uid even where the server names an owner.' },
  forcegid: { opposite: ['noforcegid'], needs: 'gid', summary: 'Uses gid even where the server names a group.' },
  file_mode: { type: mode, summary: 'The mode of files, where the server does not say.' },
  dir_mode: { type: mode, aliases: ['dirmode'], summary: 'The mode of folders, where the server does not say.' },
  noperm: { opposite: ['perm'], summary: 'The client checks no permissions, for any local user.' },
  dynperm: { opposite: ['nodynperm'], summary: 'Remembers chmod and chown in memory, until the inode is evicted.' },
  setuids: {
    opposite: ['nosetuids'],
    summary: 'New files belong to the process that makes them. Linux 6.1 reads this pair the wrong way round.',
  },
  cifsacl: { summary: 'Maps Windows ACLs to modes and owners. Names need winbind.' },
  idsfromsid: { summary: 'Stores and reads numeric owners in special SIDs.' },
  modefromsid: { aliases: ['modesid'], dialect: '2.0', summary: 'Stores and reads modes in a special SID.' },
  noacl: { opposite: ['acl'], summary: 'Turns off POSIX ACLs.' },
  nouser_xattr: { opposite: ['user_xattr'], summary: 'Turns off extended attributes.' },
} as const satisfies Group;

const files = {
  nounix: {
    aliases: ['noposix', 'nolinux'],
    opposite: ['unix', 'posix', 'linux'],
    summary: 'Turns off the Unix extensions, which only the dialects 1.0 and 3.1.1 have.',
  },
  noposixpaths: { opposite: ['posixpaths'], summary: 'Keeps Windows path rules under the Unix extensions.' },
  noserverino: { opposite: ['serverino'], summary: 'The client makes up inode numbers.' },
  mfsymlinks: { conflicts: ['sfu'], summary: 'Stores symbolic links as small files.' },
  sfu: { summary: 'Stores devices and pipes as Services for Unix does.' },
  iocharset: {
    type: text(/^[\w-]{1,64}$/, "a kernel character set, such as 'utf8'"),
    summary: 'Of local names. By default utf8.',
  },
  mapchars: {
    opposite: ['nomapchars'],
    conflicts: ['mapposix'],
    summary: 'Maps the characters that Windows forbids in names, as Services for Unix does.',
  },
  mapposix: { opposite: ['nomapposix'], summary: 'Maps those characters as macOS does, which is the default.' },
  nocase: { aliases: ['ignorecase'], summary: 'Matches names without regard to case.' },
  nodelete: { summary: 'Refuses to delete files and folders.' },
  nosparse: { linux: '5.19', summary: 'Makes no sparse files.' },
  snapshot: {
    type: text(/^([1-9]\d{0,18}|@GMT-\d{4}(\.\d\d){2}-\d\d(\.\d\d){2})$/, "a time such as '@GMT-2026.03.27-20.52.19'"),
    dialect: '2.0',
    summary: 'Mounts an earlier version of the share, read-only. An NT time in digits works too.',
  },
} as const satisfies Group;

const caching = {
  cache: {
    type: choice(['strict', 'loose', 'none', 'ro', 'singleclient']),
    summary: 'When cached file data is trusted.',
  },
  actimeo: { type: attributeLifetime, summary: 'How long attributes are cached, by default 1 s.' },
  acregmax: { type: attributeLifetime, summary: 'The same, for files only.' },
  acdirmax: { type: attributeLifetime, summary: 'The same, for folders only.' },
  closetimeo: {
    type: attributeLifetime,
    linux: '6.0',
    summary: 'How long a closed file stays open on the server. 0 unless you set it: see mounts.md.',
  },
  nohandlecache: { opposite: ['handlecache'], summary: "Does not keep the share's root folder open." },
  nostrictsync: { opposite: ['strictsync'], summary: 'fsync does not ask the server to flush.' },
  fsc: { summary: 'Caches file data on local disk. Needs cachefilesd.' },
  rsize: { type: transferSize, summary: 'The largest read. The server may lower it.' },
  wsize: { type: transferSize, summary: 'The largest write. The server may lower it.' },
  bsize: { type: size(Size.kibibytes(16), Size.mebibytes(16)), summary: 'The block size that programs are told.' },
  rasize: { type: size(Size.bytes(0), Size.mebibytes(32)), summary: 'How far to read ahead.' },
} as const satisfies Group;

const locking = {
  nobrl: { opposite: ['brl'], summary: 'Keeps byte-range locks from the server.' },
  forcemandatorylock: { aliases: ['forcemand'], summary: 'Uses Windows locks even under the Unix extensions.' },
  rwpidforward: { summary: 'Reads and writes carry the id of the process that opened the file.' },
  nolease: { summary: 'Asks for no leases or oplocks.' },
  locallease: { summary: 'Grants local leases without asking the server.' },
  persistenthandles: {
    opposite: ['nopersistenthandles'],
    dialect: '3.0',
    conflicts: ['resilienthandles'],
    summary: 'Open files survive a failover. The share must be continuously available.',
  },
  resilienthandles: { opposite: ['noresilienthandles'], dialect: '2.1', summary: 'Open files survive a reconnect.' },
  handletimeout: {
    type: duration('millis', Duration.seconds(0), Duration.minutes(16)),
    dialect: '2.1',
    summary: 'How long the server keeps such files for a client that is gone.',
  },
} as const satisfies Group;

const general = {
  ro: { opposite: ['rw'], summary: 'Mounts read-only. A deploy then proves reading only.' },
  // Debian 13's mount passes nouser on, and the kernel refuses it.
  user: {
    unwrittenOpposite: 'nouser',
    summary: 'With noauto, users mount it themselves. Implies noexec, nosuid and nodev.',
  },
  users: { summary: 'The same, and any user may unmount it.' },
  noexec: { opposite: ['exec'], summary: 'Runs no programs from the share.' },
  nosuid: { opposite: ['suid'], summary: 'Ignores set-user-id bits.' },
  nodev: { opposite: ['dev'], summary: 'Ignores device files.' },
} as const satisfies Group;

const systemd = {
  _netdev: { summary: 'Waits for the network, as systemd does for every SMB mount.' },
  nofail: { summary: 'Boot goes on without the mount, as it does with any automount.' },
  noauto: {
    opposite: ['auto'],
    summary: '`mount -a` passes over the entry. With user or users, there is no automount.',
  },
  'x-systemd.automount': {
    always: 'it lets a host boot without the server, and a deploy replace a mount that is in use',
    summary: 'Mounts on first access, and tries again on each access after a failure.',
  },
  'x-systemd.mount-timeout': { type: timeSpan, summary: 'How long an access waits for a mount. By default 30 s.' },
  'x-systemd.idle-timeout': { type: timeSpan, summary: 'Unmounts after this long without use.' },
  'x-systemd.requires': { type: unitOrPath, repeats: true, summary: 'Units that the mount needs, such as a VPN.' },
  'x-systemd.after': { type: unitOrPath, repeats: true, summary: 'Units that start before the mount.' },
  'x-systemd.before': { type: unitOrPath, repeats: true, summary: 'Units that start after the mount.' },
  'x-systemd.requires-mounts-for': { type: unitOrPath, repeats: true, summary: 'Paths that are mounted first.' },
} as const satisfies Group;

export const OPTION_GROUPS: Readonly<Record<string, Group>> = {
  Connection: connection,
  Security: security,
  'Owners and permissions': ownership,
  'Files and names': files,
  Caching: caching,
  'Locks and handles': locking,
  'Any file system': general,
  'Boot and systemd': systemd,
};

const table = { ...connection, ...security, ...ownership, ...files, ...caching, ...locking, ...general, ...systemd };

export type OptionName = keyof typeof table;

/**
 * Mount options, spelled as in fstab: `{ vers: '3.0', noperm: true }`. docs/mount-options.md lists them.
 * `false` writes a flag's opposite, and `undefined` takes a preset's option away.
 */
export type MountOptions = { readonly [Name in OptionName]?: ValueOf<(typeof table)[Name]> };

export const OPTIONS: ReadonlyMap<OptionName, Option> = new Map(Object.entries(table) as [OptionName, Option][]);

/** Options that the kernel has and CifsMount does not offer. Most exist only since Linux 6.6. */
export const NOT_OFFERED: readonly string[] = [
  ...['reparse', 'symlink', 'symlinkroot', 'nativesocket', 'nonativesocket', 'upcall_target', 'retrans'],
  ...['max_cached_dirs', 'compress', 'unicode', 'nounicode', 'nbsessinit', 'nonbsessinit'],
  ...['esize', 'min_enc_offload', 'signloosely', 'ignore_signature'],
];

const IN_CREDENTIALS = "Give it in the share's credentials.";
const NO_PULLING = 'It would replace the automount. Put RequiresMountsFor= in the other unit.';

/** Words that are met in fstab files and are not options here, each with what to do instead. */
export const REPLACED: ReadonlyMap<string, string> = new Map([
  ['sec=ntlm', "Linux 5.15 dropped it. Use sec: 'ntlmssp'."],
  ['sec=ntlmi', "Linux 5.15 dropped it. Use sec: 'ntlmsspi'."],
  ['sec=lanman', "Linux 5.15 dropped it. Use sec: 'ntlmssp'."],
  ['sec=krb5p', "Linux does not have it. Use sec: 'krb5' with seal."],
  ['directio', "Linux dropped it. Use cache: 'none'."],
  ['forcedirectio', "Linux dropped it. Use cache: 'none'."],
  ['strictcache', "Linux dropped it. Use cache: 'strict'."],
  ['noac', 'Use actimeo: Duration.seconds(0).'],
  ['sockopt', 'Linux dropped it. Use tcpnodelay.'],
  ['nolock', 'Use nobrl.'],
  ['nodiratime', 'SMB mounts do not have it. Leave it out.'],
  ['codepage', 'It belonged to smbfs. Use iocharset.'],
  ['fmask', 'It belonged to smbfs. Use file_mode.'],
  ['dmask', 'It belonged to smbfs. Use dir_mode.'],
  ['umask', 'SMB mounts do not have it. Use file_mode and dir_mode.'],
  ...['noatime', 'relatime', 'sync'].map((name) => [name, 'mount.cifs ignores it.'] as const),
  ['prefixpath', "Put the folder in the share's unc, or in the mount's subdirectory."],
  ['x-systemd.wanted-by', NO_PULLING],
  ['x-systemd.required-by', NO_PULLING],
  ['x-systemd.device-timeout', "A share is no device. Use 'x-systemd.mount-timeout'."],
  ...['username', 'password', 'password2', 'domain', 'credentials', 'guest'].map(
    (name) => [name, IN_CREDENTIALS] as const,
  ),
]);
