// The typed side of host.sh and share.sh, for `status`, `doctor` and `maintenance`.
import { join } from 'node:path';
import { applierScript, originScript, paths, storageScript, tlsScript, webScript } from '../../../constructs/internal';
import type { AstroOrigin, Cluster, Mount, WebNode } from '../../stack/inventory';
import { PROBE_SCRIPTS } from '../probes';
import type { Session } from '../session';
import { firstNameOf } from '../../stack/sites';

export const SURVEY_SCRIPTS = [
  ...PROBE_SCRIPTS,
  tlsScript('x509.sh'),
  ...['system.sh', 'mount-kernel.sh', 'mount-table.sh', 'mount-errors.sh', 'mount-proof.sh'].map(storageScript),
  ...['places.sh', 'ownership.sh'].map(applierScript),
  originScript('astro-releases.sh'),
  webScript('release-files.sh'),
  join(__dirname, 'host.sh'),
  join(__dirname, 'share.sh'),
];

const TRAFFIC_SECONDS = 3600;

export interface Service {
  readonly unit: string;
  readonly state: string;
}

export interface Traffic {
  readonly requests: number;
  readonly hits: number;

  /** The most requested first. */
  readonly uncacheable: readonly { site: string; path: string; rule: string; requests: number }[];
}

export interface MountState {
  /** Missing where nothing is mounted. */
  readonly type?: string;
  readonly options: readonly string[];
  readonly hasAutomount: boolean;
  readonly isSmb: boolean;
  readonly isDisconnected: boolean;

  /** Of all the host's SMB sessions, since it booted. */
  readonly reconnects: number;
}

export interface CertificateLife {
  readonly path: string;
  readonly sites: readonly string[];
  readonly starts?: Date;

  /** Missing where the certificate cannot be read. */
  readonly expires?: Date;
}

/** What a node is doing for its cluster. */
export interface NodeRoles {
  readonly runsStore: boolean;
  readonly addresses: readonly string[];
  readonly drained: boolean;
  readonly heldSince?: Date;
}

export async function readRows(session: Session, ...call: string[]): Promise<string[][]> {
  const lines = (await session.run(call)).split('\n');
  return lines.filter(Boolean).map((line) => line.split('\t'));
}

export async function readNumber(session: Session, ...call: string[]): Promise<number | undefined> {
  const text = (await session.run(call)).trim();
  return text === '' ? undefined : Number(text);
}

export async function readServices(session: Session, units: readonly string[]): Promise<Service[]> {
  const states = units.length > 0 ? await readRows(session, 'unit_states', ...units) : [];
  return units.map((unit, index) => ({ unit, state: states[index]?.[0] ?? 'unknown' }));
}

export function isRunning({ state }: Service): boolean {
  return state === 'active' || state === 'reloading';
}

export async function readRoles(session: Session, cluster: Cluster, { storeUnit }: WebNode): Promise<NodeRoles> {
  const held = await readNumber(session, 'modified', paths.holdFlag(cluster.layout));
  return {
    runsStore: (await readServices(session, storeUnit ? [storeUnit] : [])).some(isRunning),
    addresses: (await readRows(session, 'addresses_held', ...cluster.floatingAddresses)).flat(),
    drained: (await session.call(['exists', paths.drainFlag(cluster.layout)])).status === 0,
    heldSince: held === undefined ? undefined : new Date(held * 1000),
  };
}

export async function readOrigin(
  session: Session,
  { name, unit }: AstroOrigin,
): Promise<{ release?: string; rolledBackFrom?: string; services: Service[] }> {
  const [[release, slot = '', rolledBackFrom] = []] = await readRows(session, 'live_release_of', name);
  return {
    release: release || undefined,
    rolledBackFrom: rolledBackFrom || undefined,
    services: await readServices(session, release ? [unit, slot] : [unit]),
  };
}

export async function readTraffic(session: Session, { layout }: Cluster): Promise<Traffic> {
  const rows = await readRows(session, 'traffic', paths.accessLog(layout), String(TRAFFIC_SECONDS));
  const total = (statuses: RegExp): number =>
    rows.reduce(
      (sum, [kind, times, status = '']) => sum + (kind === 'status' && statuses.test(status) ? Number(times) : 0),
      0,
    );
  return {
    requests: total(/^[A-Z]+$/),
    hits: total(/^(HIT|STALE|REVALIDATED)$/),
    uncacheable: rows.flatMap(([kind, times, site = '', path = '', rule = '']) =>
      kind === 'uncacheable' ? { site, path, rule, requests: Number(times) } : [],
    ),
  };
}

export async function readMount(session: Session, mount: Mount): Promise<MountState> {
  const [[top = '', automount] = []] = await readRows(session, 'mount_state', mount.mountPoint);
  const [type, , options = ''] = top.split(' ');
  const statistics = await session.run(['smb_statistics']);
  const share = mount.source.split('/').slice(0, 4).join('\\').toLowerCase();
  const entries = statistics.split('\n').filter((line) => `${line}\t`.toLowerCase().includes(` ${share}\t`));
  return {
    type: type || undefined,
    options: options.split(','),
    hasAutomount: Boolean(automount),
    isSmb: type === 'cifs' || type === 'smb3',
    isDisconnected: entries.length > 0 && entries.every((line) => line.includes('DISCONNECTED')),
    reconnects: Number(/(\d+) session/.exec(statistics)?.[1] ?? 0),
  };
}

/** For each certificate, the file or what nginx serves, whichever ends first. */
export async function readCertificates(
  session: Session,
  { sites }: Cluster,
  node: WebNode,
): Promise<CertificateLife[]> {
  const lives: CertificateLife[] = [];
  for (const site of sites) {
    const path = site.certificate;
    if (path === undefined || lives.some((life) => life.path === path)) continue;
    const rows = await readRows(session, 'certificate_lives', path, node.front.httpsPort, firstNameOf(site));
    const [first] = rows
      .map(([starts, expires]) => ({
        starts: new Date(Number(starts) * 1000),
        expires: new Date(Number(expires) * 1000),
      }))
      .sort((a, b) => a.expires.getTime() - b.expires.getTime());
    lives.push({ path, sites: sites.flatMap((each) => (each.certificate === path ? each.name : [])), ...first });
  }
  return lives;
}
