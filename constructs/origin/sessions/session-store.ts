import type { Build } from '../../../builder';
import { socketAddress } from '../../core/addresses';
import type { Duration } from '../../core/duration';
import type { Problems } from '../../core/problems';
import type { LinkEnds } from '../../link/part';
import { networkParts } from '../../network/parts';
import type { Assignment } from '../../deploy/assignment';
import type { Host } from '../../deploy/host';
import { sortHosts } from '../../deploy/host-order';
import type { HostFacts } from '../../deploy/host-props';
import type { HostFile } from '../../deploy/part';
import type { Pool } from '../pool';
import { memberParts, type StoreLayout, storeLayout } from './member-parts';

/** The group of an origin's link that has the store's members. builder/release/etcd.mjs knows it too. */
export const MEMBERS = 'members';

const SIZE = 3;

/** Each pool on a host has its own port, and so its own store there. */
const PORT_OFFSET = 10_000;
const MAX_PORT = 65_535;

interface Member {
  readonly name: string;
  readonly address: string;
}

/** The etcd that keeps a pool's sessions. */
export class SessionStore {
  /** Undefined if the pool needs no store. Without a build a store is assumed, so that an existing one stays. */
  static of(
    pool: Pool,
    build: Build | undefined,
    hostsInUse: readonly HostFacts[],
    problems: Problems,
  ): SessionStore | undefined {
    const { layout, port = 0 } = pool.replicas[0] ?? {};
    const refuse = (cause: string, remedy: string): undefined =>
      void problems.messages.push(`${layout?.id} runs on several hosts, ${cause}. ${remedy}`);
    if (build?.sessionFiles !== undefined) {
      return refuse(
        `and each would keep sessions of its own in ${build.sessionFiles}`,
        "Take the session's driver out of the project's config, or give it a shared one.",
      );
    }
    if (build && !build.suppliesSessions) return undefined;

    const members = [...new Set([...pool.hosts, ...pool.nodes, ...(hostsInUse as Host[])])].slice(0, SIZE);
    if (members.length < SIZE) {
      const cause =
        `so its sessions need a store on three, of which any two can tell that they have the latest. ` +
        `This stack has only ${members.map(({ name }) => name).join(' and ')}`;
      return build && refuse(cause, 'Add a host in any role, or give the project a shared session driver of its own.');
    }
    if (port + PORT_OFFSET > MAX_PORT)
      return refuse(`and its sessions need the port ${PORT_OFFSET} above its own`, 'Give it a lower port.');
    for (const host of members) host.checkClusterAddress(problems, 'a member of a session store');
    return new SessionStore(pool, sortHosts(members), port + PORT_OFFSET);
  }

  private readonly layout: StoreLayout;

  private constructor(
    private readonly pool: Pool,
    private readonly members: readonly Host[],
    private readonly port: number,
  ) {
    this.layout = storeLayout(pool.name);
  }

  get linkEnds(): LinkEnds {
    return { name: this.layout.unit, hosts: this.members };
  }

  get assignment(): Assignment {
    const { pool, members, port, layout } = this;
    const hosts = sortHosts(new Set([...members, ...pool.hosts]));
    const flow = {
      purpose: `the sessions of ${pool.name}`,
      from: hosts,
      to: members,
      port,
      proof: 'unfiltered',
    } as const;
    return {
      role: 'origin',
      hosts,
      parts: () => [
        ...networkParts({ name: `${pool.name}-sessions`, hosts, batchSize: 1, flows: [flow] }),
        ...memberParts({ layout, pool: pool.name, members, port, origins: pool.linkEnds }),
      ],
    };
  }

  /** The members, with any on that host first. */
  membersFrom(host: Host): Member[] {
    return this.members
      .toSorted((a, b) => Number(b === host) - Number(a === host))
      .map(({ name, clusterAddress }) => ({ name, address: socketAddress(clusterAddress, this.port) }));
  }
}

/** The file that builder/release/sessions.mjs reads. There is none if it would be empty. */
export function sessionSettings(folder: string, members?: readonly Member[], lifetime?: Duration): HostFile[] {
  const content = `${JSON.stringify({ members, lifetime: lifetime?.seconds }, undefined, 1)}\n`;
  return members || lifetime ? [{ path: `${folder}/sessions.json`, content }] : [];
}
