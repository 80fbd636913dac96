/** What the lab consists of. Plain data, so that it can be imported while the lab is down. */
import { homedir } from 'node:os';
import { join } from 'node:path';

export type SpareName =
  `spare-${1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | 10 | 11 | 12 | 13 | 14 | 15 | 16}` | `guest-${1 | 2 | 3 | 4}`;
export type HostName = 'web-1' | 'web-2' | 'origin' | 'storage-1' | SpareName;

export const debianReleases = [12, 13] as const;
export type DebianRelease = (typeof debianReleases)[number];

export interface LabHost {
  readonly name: HostName;
  /** A guest has its own kernel and can mount CIFS. A container cannot, but runs at native speed. */
  readonly kind: 'guest' | 'container';
  /** Where other lab hosts reach it. The workstation has only the forwarded ports. */
  readonly address: string;
  readonly ipv6Address: string;
  /** The port on 127.0.0.1 that leads to port 22. */
  readonly sshPort: number;
  /** The port on 127.0.0.1 that leads to port 80, on web nodes. */
  readonly httpPort?: number;
  /** The port on 127.0.0.1 that leads to port 443, on web nodes. */
  readonly httpsPort?: number;
}

export const domain = 'blog.example.net';
export const subnet = '192.0.2.0/24';
/** Hosts see forwarded connections arrive from here. */
export const bridgeAddress = '192.0.2.1';
export const bridgeIpv6Address = '2001:db8::1';
/** Held by no host until something that is deployed claims it. */
export const floating = {
  address: '192.0.2.100',
  ipv6Address: '2001:db8::100',
  httpPort: 18100,
  httpsPort: 19100,
} as const;
/** Likewise, for a clustered share. */
export const shareAddress = '192.0.2.101';

export const hosts = {
  'web-1': { ...numbered('web-1', 'guest', 11), httpPort: 18011, httpsPort: 19011 },
  'web-2': { ...numbered('web-2', 'guest', 12), httpPort: 18012, httpsPort: 19012 },
  origin: numbered('origin', 'container', 21),
  'storage-1': numbered('storage-1', 'container', 31),
  'spare-1': numbered('spare-1', 'container', 41),
  'spare-2': numbered('spare-2', 'container', 42),
  'spare-3': numbered('spare-3', 'container', 43),
  'spare-4': numbered('spare-4', 'container', 44),
  'spare-5': numbered('spare-5', 'container', 45),
  'spare-6': numbered('spare-6', 'container', 46),
  'spare-7': numbered('spare-7', 'container', 47),
  'spare-8': numbered('spare-8', 'container', 48),
  'spare-9': numbered('spare-9', 'container', 49),
  'spare-10': numbered('spare-10', 'container', 60),
  'spare-11': numbered('spare-11', 'container', 61),
  'spare-12': numbered('spare-12', 'container', 62),
  'spare-13': numbered('spare-13', 'container', 63),
  'spare-14': numbered('spare-14', 'container', 64),
  'spare-15': numbered('spare-15', 'container', 65),
  'spare-16': numbered('spare-16', 'container', 66),
  'guest-1': { ...numbered('guest-1', 'guest', 51), httpPort: 18051 },
  'guest-2': { ...numbered('guest-2', 'guest', 52), httpPort: 18052 },
  'guest-3': { ...numbered('guest-3', 'guest', 53), httpPort: 18053 },
  'guest-4': { ...numbered('guest-4', 'guest', 54), httpPort: 18054 },
} as const satisfies Record<HostName, LabHost>;

/** A host's number ends its addresses and its ports. */
function numbered<Name extends HostName>(name: Name, kind: LabHost['kind'], number: number): LabHost & { name: Name } {
  return { name, kind, address: `192.0.2.${number}`, ipv6Address: `2001:db8::${number}`, sshPort: 22000 + number };
}

export const allHosts: readonly LabHost[] = Object.values(hosts);
export const webNodes = [hosts['web-1'], hosts['web-2']] as const;
/** The hosts that `up` starts. Spares exist only once they are asked for. */
export const coreHosts: readonly LabHost[] = [...webNodes, hosts.origin, hosts['storage-1']];

const home = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cdktf-astro-cluster', 'lab');
const runState = join(home, 'run');

export const paths = {
  home,
  images: join(home, 'images'),
  /** Everything that `down` removes. */
  runState,
  /** Logs in to every host as `root`, `admin` (passwordless sudo) and `guest` (no sudo). */
  identityFile: join(runState, 'keys', 'client'),
  /** Lists each host as `[127.0.0.1]:sshPort`, by address and by name. */
  knownHosts: join(runState, 'keys', 'known_hosts'),
  /** Vanishes with the hosts that it describes. */
  terraformState: join(runState, 'terraform.tfstate'),
} as const;
