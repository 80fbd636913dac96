import { socketAddress } from '../core/addresses';
import { nameFromIds } from '../core/names';
import { linkName } from '../link/link';
import type { LinkEnds } from '../link/part';
import type { Flow } from '../network/flow';
import type { Host } from '../deploy/host';
import { sortHosts } from '../deploy/host-order';
import type { Layout } from './layout';
import type { Endpoint } from './origin';
import type { Subscriber } from './release-server';

/** The nodes of a cluster, as an origin tells them of releases and invalidations. */
export interface Subscription {
  readonly cluster: string;
  readonly hosts: readonly Host[];
  readonly peerPort: number;
  readonly httpPort: number;

  /** The Host under which the nodes answer for themselves on `httpPort`. */
  readonly hostHeader: string;

  /** Whether the site has origins of another project too. */
  readonly hasPeers: boolean;
}

/** One `AstroOrigin` on one of its hosts. */
export interface Replica {
  readonly layout: Layout;
  readonly host: Host;
  readonly port: number;
}

/**
 * What web nodes know as one origin: an `AstroOrigin` on each of its hosts, with the others of the same project that a
 * site is given. Most have one replica.
 */
export class Pool {
  readonly clients = new Set<Host>();
  readonly domains: string[] = [];
  readonly subscriptions: Subscription[] = [];

  /** Sorted by name and host. */
  readonly replicas: readonly Replica[];

  constructor(replicas: readonly Replica[], joined: readonly Pool[] = []) {
    const key = ({ layout, host }: Replica): string => `${layout.name} ${host.name}`;
    this.replicas = replicas.toSorted((a, b) => (key(a) < key(b) ? -1 : 1));
    for (const { clients, domains, subscriptions } of joined) {
      for (const host of clients) this.clients.add(host);
      this.domains.push(...domains);
      this.subscriptions.push(...subscriptions);
    }
  }

  get name(): string {
    return this.replicas[0]?.layout.name ?? '';
  }

  get isReplicated(): boolean {
    return this.replicas.length > 1;
  }

  get hosts(): Host[] {
    return sortHosts(new Set(this.replicas.map(({ host }) => host)));
  }

  get nodes(): Host[] {
    return sortHosts(new Set(this.subscriptions.flatMap(({ hosts }) => hosts)));
  }

  /** The admitted hosts that are not web nodes, and so have no key. */
  get plainClients(): Host[] {
    const nodes = new Set(this.nodes);
    return sortHosts(this.clients).filter((host) => !nodes.has(host));
  }

  get endpoints(): Endpoint[] {
    return this.replicas.map((replica) => ({
      address: replica.host.clusterAddress,
      port: replica.port,
      link: this.name,
      ...(this.isReplicated && { replica: this.idOf(replica) }),
    }));
  }

  get linkEnds(): LinkEnds[] {
    return this.replicas.map(({ layout, host }) => ({ name: layout.unit, hosts: [host] }));
  }

  get subscribers(): Subscriber[] {
    return this.subscriptions.flatMap(({ cluster, hosts, peerPort, httpPort, hostHeader }) =>
      hosts.map(({ name, clusterAddress }) => ({
        name,
        address: socketAddress(clusterAddress, peerPort),
        serverName: linkName(cluster),
        plainAddress: socketAddress(clusterAddress, httpPort),
        plainHost: hostHeader,
      })),
    );
  }

  /** A replica's id is its host's name, joined with the origin's if that host has several replicas. */
  idOf({ layout, host }: Replica): string {
    const isAlone = this.replicas.filter((other) => other.host === host).length === 1;
    return isAlone ? host.name : nameFromIds([host.name, layout.name]);
  }

  /** Between some of its replicas and these nodes, both ways. */
  flowsWith(nodes: readonly Host[], peerPort: number, replicas: readonly Replica[] = this.replicas): Flow[] {
    const [purpose, from] = ['telling the web nodes of releases and invalidations', replicas.map(({ host }) => host)];
    return [
      ...this.flowsFrom(nodes, replicas),
      { purpose, from, to: nodes, port: peerPort, proof: 'unfiltered', isToLaterRole: true },
    ];
  }

  flowsFrom(from: readonly Host[], replicas: readonly Replica[]): Flow[] {
    return replicas.map(({ layout, host, port }) => ({
      purpose: `the origin ${layout.name}`,
      from,
      to: [host],
      port,
      proof: 'unfiltered',
    }));
  }
}
