import { join } from 'node:path';
import { Driver } from '../deploy/driver';
import type { HostFacts } from '../deploy/host-props';
import type { Part } from '../deploy/part';
import type { LinkFolder } from './link';

export const linkScript = (name: string): string => join(__dirname, 'host', name);

export const LINK = new Driver({
  script: linkScript('link.sh'),
  libraries: [linkScript('link-files.sh')],
  settings: { folder: 'value', reader: 'value', groups: 'list', units: 'list', plainPeers: 'list?' },
  change: (_, changed) => (changed.includes('groups') ? "changes which hosts' keys it trusts" : ''),
  removal: () => 'deletes its key',
});

/** The peers that have the link part of this name, on these hosts. */
export interface LinkEnds {
  readonly name: string;
  readonly hosts: readonly HostFacts[];
}

export interface LinkOptions {
  /** The part's name. Peers know this end by that and its host. */
  readonly name: string;
  readonly folder: LinkFolder;

  /** The group that may read the key. It must exist once the parts before this one are prepared. */
  readonly reader: string;
  readonly groups: Readonly<Record<string, readonly LinkEnds[]>>;

  /** The systemd units that load the key. */
  readonly units: readonly string[];

  /** The peers that spoke plain HTTP with this end in format 1. */
  readonly plainPeers?: readonly HostFacts[];
}

/** One end of the links of link.ts, on each host that it is assigned to. */
export function linkPart({ name, folder, reader, groups, units, plainPeers = [] }: LinkOptions): Part {
  const lines = Object.entries(groups).flatMap(([group, members]) =>
    members.length === 0
      ? [group]
      : members.map((ends) => [group, partName(ends.name), ...ends.hosts.map((host) => host.name)].join(' ')),
  );
  return {
    name: partName(name),
    software: ['openssl'],
    ...LINK.with({
      folder: folder.path,
      reader,
      groups: [...new Set(lines)].sort(),
      units,
      plainPeers: [...new Set(plainPeers.map((host) => host.clusterAddress))],
    }),
  };
}

function partName(name: string): string {
  return `${name}-link`;
}
