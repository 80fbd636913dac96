/** What the lab consists of. Plain data, so that it can be imported while the lab is down. */
import { homedir } from 'node:os';
import { join } from 'node:path';

export type SpareName = `spare-${1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9}` | `guest-${1 | 2 | 3 | 4}`;
export type HostName = 'web-1' | 'web-2' | 'origin' | 'storage-1' | SpareName;

export const debianReleases = [12, 13] as const;
export type DebianRelease = (typeof debianReleases)[number];

export interface LabHost {
  readonly name: HostName;
  /** A guest has its own kernel and can mount CIFS. A container cannot, but runs at native speed. */
  readonly kind: 'guest' | 'container';
  /** Where other lab hosts reach it. The workstation has only the forwarded ports. */
  readonly address: string;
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
/** Held by no host until something that is deployed claims it. */
export const floating = { address: '192.0.2.100', httpPort: 18100, httpsPort: 19100 } as const;
/** Likewise, for a clustered share. */
export const shareAddress = '192.0.2.101';

export const hosts = {
  'web-1': { name: 'web-1', kind: 'guest', address: '192.0.2.11', sshPort: 22011, httpPort: 18011, httpsPort: 19011 },
  'web-2': { name: 'web-2', kind: 'guest', address: '192.0.2.12', sshPort: 22012, httpPort: 18012, httpsPort: 19012 },
  origin: { name: 'origin', kind: 'container', address: '192.0.2.21', sshPort: 22021 },
  'storage-1': { name: 'storage-1', kind: 'container', address: '192.0.2.31', sshPort: 22031 },
  'spare-1': { name: 'spare-1', kind: 'container', address: '192.0.2.41', sshPort: 22041 },
  'spare-2': { name: 'spare-2', kind: 'container', address: '192.0.2.42', sshPort: 22042 },
  'spare-3': { name: 'spare-3', kind: 'container', address: '192.0.2.43', sshPort: 22043 },
  'spare-4': { name: 'spare-4', kind: 'container', address: '192.0.2.44', sshPort: 22044 },
  'spare-5': { name: 'spare-5', kind: 'container', address: '192.0.2.45', sshPort: 22045 },
  'spare-6': { name: 'spare-6', kind: 'container', address: '192.0.2.46', sshPort: 22046 },
  'spare-7': { name: 'spare-7', kind: 'container', address: '192.0.2.47', sshPort: 22047 },
  'spare-8': { name: 'spare-8', kind: 'container', address: '192.0.2.48', sshPort: 22048 },
  'spare-9': { name: 'spare-9', kind: 'container', address: '192.0.2.49', sshPort: 22049 },
  'guest-1': { name: 'guest-1', kind: 'guest', address: '192.0.2.51', sshPort: 22051, httpPort: 18051 },
  'guest-2': { name: 'guest-2', kind: 'guest', address: '192.0.2.52', sshPort: 22052, httpPort: 18052 },
  'guest-3': { name: 'guest-3', kind: 'guest', address: '192.0.2.53', sshPort: 22053, httpPort: 18053 },
  'guest-4': { name: 'guest-4', kind: 'guest', address: '192.0.2.54', sshPort: 22054, httpPort: 18054 },
} as const satisfies Record<HostName, LabHost>;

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
