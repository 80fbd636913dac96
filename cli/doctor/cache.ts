import { paths } from '../../constructs/internal';
import { describeOutcome } from '../hosts/http';
import type { Cluster, WebNode } from '../stack/inventory';
import { probe } from '../hosts/probes';
import type { Session } from '../hosts/session';
import { size } from '../terminal/text';
import { readCacheStatus } from '../status/publishing';
import { readNumber } from '../hosts/readings/readings';
import { type Fault, REPAIR } from './finding';

export async function examinePort(session: Session, { front }: WebNode): Promise<Fault | undefined> {
  const { isWell, fields } = await probe(session, 'probe_front', front.httpPort, front.healthHost, front.healthPath);
  if (isWell) return undefined;
  return {
    code: 'front-down',
    cause: `The cluster's nginx does not answer on port ${front.httpPort}: ${describeOutcome(fields[1], fields[2])}.`,
    remedy: `See systemctl status nginx, and run: ${REPAIR}`,
  };
}

export async function examineCache(session: Session, cluster: Cluster): Promise<Fault | undefined> {
  const { isWell, fields } = await probe(session, 'probe_cache', frontSocket(cluster));
  if (isWell) return undefined;
  const seen = [0, 2].map((at) => (fields[at] === '200' ? fields[at + 1] : `status ${fields[at]}`));
  const folder = cluster.mode === 'shared' ? cluster.layout.sharedCache : cluster.layout.localCache;
  const free = await readNumber(session, 'free_bytes', folder);
  return {
    code: 'not-caching',
    cause: `A new page gave ${seen.join(' and then ')}, in place of MISS and then HIT.`,
    remedy: `See that nginx's user may write in ${folder}, and that it has room${free === undefined ? '' : ` (${size(free)} free)`}.`,
  };
}

/** A front shows HIT even if the store is broken, so a node that mounts the share looks there for the probe's file. */
export async function examineStore(session: Session, cluster: Cluster, { mount }: WebNode): Promise<Fault | undefined> {
  const { sharedCache } = cluster.layout;
  const socket = frontSocket(cluster);
  // After a failure, a front and the store each wait a moment before they try again.
  for (let attempt = 0; attempt < 2; attempt++) {
    if (mount) {
      if ((await probe(session, 'probe_sharing', socket, sharedCache)).isWell) return undefined;
    } else {
      await probe(session, 'probe_cache', socket);
      if ((await readCacheStatus(session, cluster)).hasStore) return undefined;
    }
  }
  return {
    code: 'not-sharing',
    cause: 'A page that this node fetches does not arrive on the share, so no other node could serve it in an outage.',
    remedy: `See that this node can reach the store's port, and that nginx's user may write in ${sharedCache}.`,
  };
}

function frontSocket({ layout }: Cluster): string {
  return paths.privateSocket(layout, 'front');
}
