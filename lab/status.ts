import { allHosts, coreHosts, type DebianRelease, domain, type HostName, type LabHost } from './inventory';
import { findDisk } from './machine/disk';
import { isCut } from './machine/network';
import { isRunning } from './machine/power';

export interface HostStatus {
  readonly name: HostName;
  /** Where a web node serves the site. Null for other hosts. */
  readonly url: string | null;
  readonly state: 'running' | 'cut' | 'stopped' | 'absent';
  readonly address: string;
  /** Null while the host is absent. */
  readonly release: DebianRelease | null;
}

export interface LabStatus {
  readonly site: string;
  readonly hosts: readonly HostStatus[];
}

/** Describes the core hosts, and the spares that exist. */
export async function status(): Promise<LabStatus> {
  const listed = allHosts.filter((host) => coreHosts.includes(host) || findDisk(host));
  return { site: domain, hosts: await Promise.all(listed.map(hostStatus)) };
}

export function formatStatus({ site, hosts }: LabStatus): string {
  const rows = hosts.map(({ name, state, address, release, url }) =>
    [name, state, address, release ? `Debian ${release}` : '', url ?? ''].map((cell) => cell.padEnd(12)).join(''),
  );
  return [`Site: ${site}`, ...rows.map((row) => row.trimEnd())].join('\n');
}

async function hostStatus(host: LabHost): Promise<HostStatus> {
  return {
    name: host.name,
    url: host.httpPort ? `http://127.0.0.1:${host.httpPort}` : null,
    state: await stateOf(host),
    address: host.address,
    release: findDisk(host)?.release ?? null,
  };
}

async function stateOf(host: LabHost): Promise<HostStatus['state']> {
  if (!isRunning(host)) return findDisk(host) ? 'stopped' : 'absent';
  return (await isCut(host)) ? 'cut' : 'running';
}
