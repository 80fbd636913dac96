/** A list repeats its key, and `undefined` leaves it out. */
export type Section = Readonly<Record<string, string | readonly string[] | undefined>>;

/** For a service that needs no privilege. Add `ReadWritePaths` or `StateDirectory` for what it writes. */
export const SANDBOX: Section = {
  NoNewPrivileges: 'yes',
  ProtectSystem: 'strict',
  ProtectHome: 'yes',
  PrivateTmp: 'yes',
  PrivateDevices: 'yes',
  ProtectClock: 'yes',
  ProtectControlGroups: 'yes',
  ProtectHostname: 'yes',
  ProtectKernelLogs: 'yes',
  ProtectKernelModules: 'yes',
  ProtectKernelTunables: 'yes',
  ProtectProc: 'invisible',
  RestrictAddressFamilies: 'AF_UNIX AF_INET AF_INET6 AF_NETLINK',
  RestrictNamespaces: 'yes',
  RestrictRealtime: 'yes',
  RestrictSUIDSGID: 'yes',
  LockPersonality: 'yes',
  SystemCallArchitectures: 'native',
  SystemCallFilter: '@system-service',
  SystemCallErrorNumber: 'EPERM',
  UMask: '0077',
};

/** Values are written as they are, so they must be the library's own text and not a user's. */
export function unitFile(sections: Readonly<Record<string, Section>>): string {
  const lines = (section: Section): string[] =>
    Object.entries(section).flatMap(([key, values]) => [values ?? []].flat().map((value) => `${key}=${value}\n`));
  return Object.entries(sections)
    .map(([name, section]) => `[${name}]\n${lines(section).join('')}`)
    .join('\n');
}
